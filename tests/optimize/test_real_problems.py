"""Constraints, failure regions, noise, mixed spaces, several objectives and kriging mode, through `Optimizer`."""

import itertools
import math

import numpy as np
import pytest

from bayesopt_hpc import EvaluationFailed, InputError, Optimizer

SQUARE = {"x": [0, 1], "y": [0, 1]}
PROBES = [{"x": x, "y": y} for x, y in np.random.default_rng(0).random((400, 2))]


def bowl(x, y):
    return (x - 0.7) ** 2 + (y - 0.7) ** 2


def test_no_point_breaks_a_parameter_constraint_and_the_optimum_on_it_is_found(drive):
    optimizer = Optimizer(SQUARE, constraints=["x + y <= 1"])
    assert all(point["x"] + point["y"] <= 1 for point in drive(optimizer, bowl, 30))
    assert optimizer.best.value == pytest.approx(0.08, abs=1e-4)


def test_a_sliver_that_sampling_would_miss_is_found_and_filled():
    names = [f"x{index}" for index in range(10)]
    points = Optimizer(dict.fromkeys(names, (0, 1)), constraints=[" + ".join(names) + " <= 1"]).ask(22)
    rows = np.array([list(point.values()) for point in points])
    assert (rows.sum(axis=1) <= 1).all()
    assert np.ptp(rows, axis=0).min() > 0.15


def test_an_output_constraint_works_before_any_point_is_feasible(drive):
    optimizer = Optimizer(SQUARE, minimize="cost", constraints=["gap <= 0.05"])

    def simulate(x, y):
        return {"cost": x + y, "gap": math.hypot(x - 0.8, y - 0.6)}

    drive(optimizer, simulate, 6)
    assert optimizer.best is None
    drive(optimizer, simulate, 34)
    assert optimizer.best.outputs["gap"] <= 0.05
    assert optimizer.best.value == pytest.approx(1.4 - 0.05 * math.sqrt(2), abs=2e-3)


def test_a_crashing_region_is_avoided_and_its_edge_approached(drive):
    def run(learn_failures):
        optimizer = Optimizer(SQUARE, learn_failures=learn_failures)
        points = drive(optimizer, lambda x, y: EvaluationFailed() if x > 0.6 else bowl(x, y), 44)
        return sum(point["x"] > 0.6 for point in points), optimizer.best.value - 0.01

    (wasted, regret), (wasted_blindly, _) = run(True), run(False)
    assert wasted <= wasted_blindly / 2
    assert regret < 2e-3


@pytest.mark.parametrize("noise", ["auto", True, 0.05])
def test_under_noise_the_best_is_the_models_choice(drive, noise):
    optimizer, rng, seen = Optimizer(SQUARE, noise=noise), np.random.default_rng(0), []

    def simulate(x, y):
        seen.append(bowl(x, y) + 0.05 * rng.normal())
        return seen[-1]

    points, best = drive(optimizer, simulate, 50), optimizer.best
    assert best.params in points
    assert min(seen) < best.interval[0] < best.value < best.interval[1]
    assert bowl(**best.params) < 0.02


def test_repeats_that_differ_reveal_noise_and_a_lucky_draw_does_not_win():
    optimizer, rng = Optimizer({"x": [0, 1]}), np.random.default_rng(0)
    for x in np.repeat(np.linspace(0, 1, 15), 3):
        optimizer.tell({"x": x}, 4 * (x - 0.5) ** 2 + 0.1 * rng.normal())
    optimizer.tell({"x": 0.8}, -0.25)
    assert optimizer.best.params["x"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: sum(z * z - 10 * math.cos(2 * math.pi * z) for z in (24 * x - 9, 24 * y - 9)),
        lambda x, y: math.floor(9 * abs(x - 0.3)) + math.floor(9 * y) + 0.1 * x,
        lambda x, y: math.sqrt(abs(x - 0.3) + abs(y - 0.6)),
    ],
    ids=["ripples", "steps", "cusp"],
)
def test_roughness_is_not_taken_for_noise(drive, function):
    optimizer = Optimizer(SQUARE)
    points = drive(optimizer, function, 60)
    assert optimizer.best.interval is None
    assert optimizer.best.value == min(function(**point) for point in points)


def test_smts_mixed_example(drive):
    parameters = {
        "x": [-5, 5],
        "colour": {"choices": ["blue", "red", "green"]},
        "shape": {"choices": ["square", "circle"]},
        "i": {"low": 0, "high": 2, "type": "int"},
    }
    factors = {"blue": 1, "red": 2, "green": 3, "square": 1, "circle": 0.95}
    optimizer = Optimizer(parameters)
    drive(optimizer, lambda x, colour, shape, i: factors[colour] * factors[shape] * x + i, 33)
    assert optimizer.best.params == {"x": -5.0, "colour": "green", "shape": "square", "i": 0}
    assert [type(value) for value in optimizer.best.params.values()] == [float, str, str, int]


def test_a_finite_space_is_used_up_without_a_repeat(drive):
    parameters = {"s": {"low": 0.1, "high": 0.5, "step": 0.1}, "n": {"low": 1, "high": 3, "type": "int"}}
    optimizer = Optimizer(parameters | {"c": {"choices": ["a", "b"]}}, constraints=["s != 0.3 or c == 'a'"])
    points = drive(optimizer, lambda s, n, c: EvaluationFailed() if n == 3 else s * n, 100)
    everything = itertools.product([0.1, 0.2, 0.3, 0.4, 0.5], [1, 2, 3], "ab")
    assert sorted(tuple(p.values()) for p in points) == [(s, n, c) for s, n, c in everything if s != 0.3 or c == "a"]
    assert optimizer.ask(2) == []


def test_a_large_grid_is_searched_to_its_exact_optimum(drive):
    optimizer = Optimizer({name: {"low": 0, "high": 200, "type": "int"} for name in "abc"})
    drive(optimizer, lambda a, b, c: math.log1p(((a - 37) ** 2 + (b - 150) ** 2 + (c - a - 20) ** 2) / 1e4), 50)
    assert optimizer.best.params == {"a": 37, "b": 150, "c": 57}


def test_two_objectives_give_a_spread_front(drive):
    optimizer = Optimizer(SQUARE, minimize="mass", maximize="lift")
    drive(optimizer, lambda x, y: {"mass": x, "lift": math.sqrt(x + 0.01) - 3 * (y - 0.4) ** 2}, 30)
    masses, lifts = np.transpose([(best.outputs["mass"], best.outputs["lift"]) for best in optimizer.pareto])
    assert (np.diff(masses) > 0).all()
    assert (np.diff(lifts) > 0).all()
    assert np.diff([0, *masses, 1]).max() < 0.2
    assert np.median(np.sqrt(masses + 0.01) - lifts) < 0.005


def test_four_objectives_with_a_constraint(drive):
    corners = {"a": (0.2, 0.2), "b": (0.2, 0.6), "c": (0.6, 0.2), "d": (0.6, 0.6)}
    optimizer = Optimizer(SQUARE, minimize=list(corners), constraints=["a <= 0.2"])
    points = drive(optimizer, lambda x, y: {k: (x - u) ** 2 + (y - v) ** 2 for k, (u, v) in corners.items()}, 22)
    assert all(best.outputs["a"] <= 0.2 for best in optimizer.pareto)
    assert sum(0.15 < point["x"] < 0.65 and 0.15 < point["y"] < 0.65 for point in points[-10:]) >= 8


def waves(x, y):
    return 100 + 20 * math.sin(6 * x) * math.cos(4 * y)


def test_kriging_mode_predicts_in_the_users_units(drive):
    optimizer = Optimizer(SQUARE, criterion="variance", maximize="load")
    drive(optimizer, lambda x, y: {"load": waves(x, y), "mass": math.exp(5 * x)}, 40)
    truth = np.array([waves(**point) for point in PROBES])
    (means, sds), (lows, highs) = optimizer.predict(PROBES), optimizer.interval(PROBES)
    assert np.abs(means - truth).mean() < 0.5
    assert np.mean((lows < truth) & (truth < highs)) > 0.85
    np.testing.assert_allclose(highs - lows, 2 * 1.96 * sds, rtol=1e-2)
    assert optimizer.probability_below(PROBES[:1], highs[0]) == pytest.approx([0.975])
    assert optimizer.predict({"x": 0.5, "y": 0.5}, output="mass")[0] == pytest.approx([math.exp(2.5)], rel=1e-3)
    observed, held_out, low, high = optimizer.leave_one_out()
    assert np.abs(observed - held_out).mean() < 1.5
    assert ((low < held_out) & (held_out < high)).all()
    with pytest.raises(InputError, match="'mass'"):
        optimizer.predict(PROBES, output="mas")


def test_a_search_that_dives_towards_zero_leaves_the_predictions_sound(drive):
    optimizer = Optimizer(SQUARE)
    drive(optimizer, lambda x, y: math.expm1(3 * bowl(x, y)) + 1e-15, 40)
    truth = np.array([math.expm1(3 * bowl(**point)) for point in PROBES])
    assert np.abs(optimizer.predict(PROBES)[0] - truth).mean() < 0.2 * truth.std()


@pytest.mark.parametrize("goal", ["minimize", "maximize"])
def test_the_target_criterion_traces_the_level_set(drive, goal):
    optimizer = Optimizer(SQUARE, criterion={"name": "target", "level": 108}, **{goal: "value"})
    points = drive(optimizer, waves, 40)
    assert np.median([abs(waves(**point) - 108) for point in points[-12:]]) < 1
    below = np.array([waves(**point) < 108 for point in PROBES])
    assert np.mean((optimizer.probability_below(PROBES, 108) > 0.5) == below) > 0.98
