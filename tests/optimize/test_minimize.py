import itertools
import threading
from collections import Counter

import pytest

from bayesopt_hpc import BohpcError, EvaluateAgain, InputError, ValueNotReady, minimize

LINE = {"x": [-1, 1]}


def test_minimizes_a_lambda():
    assert minimize(lambda x, y: x * x + y * y, {"x": [-1, 1], "y": [-1, 1]}, evaluations=30, workers=4).value < 1e-4


def test_a_slow_evaluation_holds_up_no_other():
    calls, rest_done, waited = itertools.count(1), threading.Event(), []

    def function(x):
        if (call := next(calls)) == 1:
            waited.append(rest_done.wait(60))
        if call == 10:
            rest_done.set()
        return x * x

    minimize(function, LINE, evaluations=10, workers=2)
    assert waited == [True]
    assert next(calls) == 11


def test_a_blocking_fraction_of_one_runs_whole_batches():
    calls, ended, seen, lock = itertools.count(), [], [], threading.Lock()
    barrier = threading.Barrier(3)

    def function(x):
        with lock:
            seen.append(len(ended) - next(calls) // 3 * 3)
        barrier.wait(60)
        ended.append(x)
        return x * x

    minimize(function, LINE, evaluations=9, workers=3, blocking_fraction=1)
    assert seen == [0] * 9


def test_the_outcomes_that_ask_for_another_call_spend_no_budget():
    calls = Counter()

    def function(x):
        calls[x] += 1
        return EvaluateAgain() if x > 0.5 or calls[x] == 1 else ValueNotReady() if calls[x] == 2 else x

    best = minimize(function, LINE, evaluations=6, initial=6, retries=3)
    assert len(calls) == 6
    assert all(count == (4 if x > 0.5 else 3) for x, count in calls.items())
    assert best.value == min(calls)


def test_a_value_that_never_comes_fails_when_the_grace_ends():
    with pytest.raises(BohpcError, match="no point gave a value"):
        minimize(lambda x: ValueNotReady(), LINE, evaluations=2, grace=0.02)


def test_an_exception_fails_its_point_and_is_logged(caplog):
    assert minimize(lambda x: x if x < 0 else 1 / 0, LINE, evaluations=8).value < 0
    assert "ZeroDivisionError" in caplog.text


def test_where_every_call_raises_the_first_error_is_the_cause():
    with pytest.raises(BohpcError, match="ZeroDivisionError") as caught:
        minimize(lambda x: 1 / 0, LINE, evaluations=3)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_function_with_other_arguments_is_refused_at_once():
    with pytest.raises(InputError, match="keywords x"):
        minimize(lambda y: y, LINE)


def test_it_ends_when_a_finite_space_is_used_up():
    assert minimize(lambda n: -n, {"n": {"low": 1, "high": 3, "type": "int"}}, evaluations=20, workers=2).value == -3
