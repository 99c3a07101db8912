"""Whatever finite data it is given, `ask` returns distinct new points within the bounds, and makes progress."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from bayesopt_hpc import EvaluationFailed, Optimizer
from bayesopt_hpc.problem.parameters import parse_parameters

SQUARE = {"x": [0, 1], "y": [0, 1]}
FORMS = [
    [0, 1],
    [-1e-300, 1e-300],
    [1e9, 1e9 + 1e-3],
    [-1e300, 1e300],
    {"low": 1e-12, "high": 1e12, "log": True},
    {"low": -3, "high": 40, "type": "int"},
    {"low": 1, "high": 10**9, "type": "int", "log": True},
    {"low": 0.1, "high": 3.05, "step": 0.1},
    {"choices": ["a", 2, 0.5]},
]
VALUES = st.one_of(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from([0.0, 1.0, 1e30, math.nan]))


def bowl(x, y):
    return (x - 0.3) ** 2 + 2 * math.sin(y - 0.8) ** 2


@settings(max_examples=60, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(
    forms=st.lists(st.sampled_from(FORMS), max_size=3),
    history=st.lists(st.tuples(st.integers(0, 11), VALUES, VALUES), min_size=2, max_size=25),
    options=st.sampled_from([{}, {"noise": True}, {"noise": 0.1}, {"constraints": ["b <= 0"]}, {"maximize": "b"}]),
)
def test_any_finite_data_gives_distinct_points_within_bounds(forms, history, options):
    parameters = {f"p{index}": form for index, form in enumerate([[-1, 1], *forms])}
    pool = Optimizer(parameters, seed=1, initial=12).ask(12)
    optimizer = Optimizer(parameters, minimize="a", initial=2, **options)
    for index, a, b in history:
        optimizer.tell(pool[index], {"a": a, "b": b})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        points, best = optimizer.ask(4), optimizer.best
    assert len({tuple(point.values()) for point in points}) == 4
    assert not any(pool[index] in points for index, _, _ in history)
    assert all(p.admits(point[p.name]) for point in points for p in parse_parameters(parameters))
    assert best is None or (best.params in pool and not math.isnan(best.value))


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (0, 1e-12), (1e9, 1), (-5e3, 1e9), (0, 1e-200), (0, 1e300)])
def test_shifting_or_scaling_the_objective_changes_nothing_that_matters(drive, shift, scale, caplog):
    optimizer = Optimizer(SQUARE)
    drive(optimizer, lambda x, y: shift + scale * bowl(x, y), 30)
    assert bowl(**optimizer.best.params) < 1e-5
    assert not caplog.records


@pytest.mark.parametrize("edge", [0.85, 0.45])
def test_values_of_1e30_do_not_hide_the_rest(drive, edge):
    optimizer = Optimizer(SQUARE)
    drive(optimizer, lambda x, y: 1e30 if x > edge else bowl(x, y), 40)
    assert optimizer.best.value < 1e-3


def test_equal_values_spread_the_points_until_something_is_found(drive):
    points = np.array([list(point.values()) for point in drive(Optimizer(SQUARE), lambda x, y: 5.0, 40)])
    probes = np.random.default_rng(0).random((500, 1, 2))
    assert np.linalg.norm(probes - points, axis=2).min(axis=1).max() < 0.2


def test_nothing_but_failures_still_gives_new_points(drive):
    points = drive(Optimizer(SQUARE), lambda x, y: EvaluationFailed(), 30)
    assert len({point["x"] for point in points}) == 30


def test_a_long_run_keeps_its_points_apart_and_its_model_sound(drive, caplog):
    optimizer = Optimizer({"x": [0, 1]})
    points = drive(optimizer, lambda x: abs(x - 0.3) ** 1.5, 100)
    assert len({point["x"] for point in points}) == 100
    assert optimizer.best.value < 1e-6
    assert not caplog.records


def test_thousands_of_results_are_taken_in_their_stride():
    optimizer = Optimizer(SQUARE)
    for x, y in np.random.default_rng(0).random((3000, 2)):
        optimizer.tell({"x": x, "y": y}, bowl(x, y))
    assert min(bowl(**point) for point in optimizer.ask(4)) < optimizer.best.value / 10


def test_a_fit_without_a_nugget_finds_a_short_length_scale():
    def chirp(x):
        return np.sin(((2 * x + 1) / 10) ** 3)

    optimizer = Optimizer({"x": [-12, 12]}, kernel="se", noise=False)
    for x in np.linspace(-12, 12, 45):
        optimizer.tell({"x": x}, chirp(x))
    between = np.linspace(-11, 11, 50)
    assert optimizer.predict([{"x": x} for x in between])[0] == pytest.approx(chirp(between), abs=0.1)
