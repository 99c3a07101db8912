"""The examples that run on this machine, started as a new user would."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from bayesopt_hpc.resources import EXAMPLES


def bohpc(*arguments, folder):
    command = [sys.executable, "-c", "from bayesopt_hpc.cli.main import main; main()", *arguments]
    finished = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=600, check=False)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def run_example(name, folder, evaluations=None, first_designs=None):
    """With `first_designs`, the text of a CSV file, those are run before any other."""
    bohpc("init", ".", "--example", name, folder=folder)
    file = folder / "campaign.yaml"
    text = file.read_text(encoding="utf-8")
    if evaluations:
        text = re.sub(r"evaluations: \d+", f"evaluations: {evaluations}", text)
    if first_designs:
        (folder / "first.csv").write_text(first_designs)
        text += "optimizer: {data: first.csv}\n"
    file.write_text(text, encoding="utf-8")
    bohpc("run", "campaign.yaml", folder=folder)
    return json.loads(bohpc("status", "--json", folder=folder))


@pytest.mark.parametrize("name", ["quickstart", "slurm", "duct", "mogi", "circuit"])
def test_each_example_opens_with_its_description(name):
    assert re.match(r"# \w.{20,100}\n[^#]", (EXAMPLES / name / "campaign.yaml").read_text(encoding="utf-8"))


def test_quickstart_finds_a_minimum_and_has_a_report(tmp_path):
    status = run_example("quickstart", tmp_path)
    assert status["counts"] == {"done": 40, "failed": 0, "active": 0}
    assert 0.397887 <= status["best"]["value"] < 0.45
    page = (tmp_path / bohpc("report", folder=tmp_path).strip()).read_text(encoding="utf-8")
    assert page.count("<img ") == 7


def test_mogi_fits_the_hidden_chamber_and_its_twins_down_to_the_noise(tmp_path):
    # The second has the same radius^3 * pressure; the third lies 1 km off.
    designs = "east,north,depth,radius,pressure\n800,-1200,2500,500,60\n800,-1200,2500,400,117.1875\n"
    status = run_example("mogi", tmp_path, 12, designs + "1800,-1200,2500,500,60\n")
    hidden, twin, shifted = (trial["outputs"] for trial in status["trials"][:3])
    assert status["counts"]["done"] == 12
    assert hidden == {"misfit": pytest.approx(1, abs=0.2), "volume": pytest.approx(2.356, abs=1e-3)}
    assert twin == pytest.approx(hidden)
    assert shifted["misfit"] > 5


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")
def test_circuit_tells_good_weak_and_dead_amplifiers_apart(tmp_path):
    designs = "upper,lower,collector,emitter\n250000,34000,2000,120\n250000,34000,600,900\n500000,8000,9000,34\n"
    status = run_example("circuit", tmp_path, 12, designs)
    good, weak, dead = status["trials"][:3]
    assert good["feasible"] and good["outputs"]["gain"] == pytest.approx(22.6, abs=1)
    assert weak["state"] == "done" and not weak["feasible"]
    assert dead["state"] == "failed" and "Error: measure" in dead["reason"]
    assert all(trial["params"]["upper"] >= 4 * trial["params"]["lower"] for trial in status["trials"])
    assert status["best"]["value"] <= good["value"]
