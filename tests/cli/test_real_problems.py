"""Constraints, noise, several objectives and earlier data, from the campaign file."""

import pytest

TWO_OUTPUTS = {"a": {"regex": "a=(\\S+)"}, "b": {"regex": "b=(\\S+)"}}


def test_no_job_violates_a_parameter_constraint_and_the_best_meets_the_output_constraint(campaign):
    campaign.write("echo a={{ x + y }} b={{ x * y }}", 16, parameters={"y": [0, 1]}, outputs=TWO_OUTPUTS)
    campaign.write(minimize="a", constraints=["x <= y", "b >= 0.25"]).bohpc("run")
    assert all(trial["params"]["x"] <= trial["params"]["y"] for trial in campaign.trials())
    assert campaign.status()["best"]["value"] == min(t["value"] for t in campaign.trials() if t["outputs"]["b"] >= 0.25)


def test_with_no_feasible_trial_there_is_no_best(campaign):
    assert "meets the constraints" in campaign.write("echo 1", constraints="value < 0").bohpc("run", code=1).stderr
    assert campaign.status()["best"] is None


def test_under_noise_the_best_is_the_models_choice_with_its_interval(campaign):
    command = "echo {{ 10 * (x - 0.3) ** 2 + 0.3 * sin(1e4 * trial) }}"
    assert "95% interval" in campaign.write(command, 16, optimizer={"noise": 0.2}).bohpc("run").stdout
    best = campaign.status()["best"]
    assert best["interval"][0] < best["value"] < best["interval"][1] and best["value"] != best["outputs"]["value"]
    assert campaign.trials()[best["trial"] - 1]["params"] == best["params"]


def test_several_objectives_give_a_front(campaign):
    campaign.write("echo a={{ x }} b={{ -((x - 0.5) ** 2) }}", 10, outputs=TWO_OUTPUTS, minimize="a", maximize="b")
    assert "Pareto front of" in campaign.bohpc("run").stdout
    points = {t["trial"]: (t["outputs"]["a"], -t["outputs"]["b"]) for t in campaign.trials()}
    beaten = {n for n, p in points.items() for q in points.values() if q != p and q[0] <= p[0] and q[1] <= p[1]}
    assert {row["trial"] for row in campaign.status()["pareto"]} == points.keys() - beaten
    assert "on the Pareto front" in campaign.bohpc("status").stdout


def test_known_rows_cost_nothing_and_the_others_run_first_and_once(campaign):
    campaign.put("earlier.csv", "x,value\n7,-9\n0.5,-3\n0.25,\n0.75,\n")
    campaign.write("echo {{ x }}", 1, optimizer={"data": "earlier.csv"}).bohpc("run")
    assert "from optimizer.data" in campaign.write(evaluations=3).bohpc("resume").stdout
    xs = [trial["params"]["x"] for trial in campaign.trials()]
    assert xs[:2] == [0.25, 0.75] and xs[2] not in (0.25, 0.5, 0.75)
    assert campaign.status()["best"] == {"trial": None, "value": -3, "params": {"x": 0.5}, "outputs": {"value": -3}}


def test_a_sweep_needs_no_budget_and_may_repeat_a_point(campaign):
    campaign.put("sweep.csv", "x\n0.1\n0.2\n0.1\n")
    campaign.write("echo {{ x }}", optimizer={"data": "sweep.csv"}, budget={"evaluations": None}).bohpc("run")
    assert [trial["value"] for trial in campaign.trials()] == [0.1, 0.2, 0.1]


def test_a_misspelt_choice_in_the_data_is_refused(campaign):
    campaign.put("earlier.csv", "x,scheme,value\n0.1,upwnd,3\n")
    campaign.write(
        "echo 1", parameters={"scheme": {"choices": ["upwind", "linear"]}}, optimizer={"data": "earlier.csv"}
    )
    assert "Did you mean 'upwind'" in campaign.bohpc("run", code=2).stderr


def test_a_row_to_run_must_fit_the_bounds(campaign):
    campaign.put("sweep.csv", "x\n0.1\n2\n")
    assert "sweep.csv, line 3" in campaign.write("echo 1", optimizer={"data": "sweep.csv"}).bohpc("run", code=2).stderr


@pytest.mark.parametrize("busy", ["integrate", "kb"])
def test_the_users_own_criterion_is_loaded_from_a_file(campaign, busy):
    campaign.put("mine.py", "def highest(mean, sd, best):\n    return mean\n")
    optimizer = {"criterion": "mine.py:highest", "busy": busy, "initial": 4}
    campaign.write("echo {{ x }}", 6, optimizer=optimizer, cluster={"max_jobs": 1}).bohpc("run")
    assert campaign.trials()[4]["params"]["x"] > max(trial["params"]["x"] for trial in campaign.trials()[:4])
