"""Resuming after the campaign file, the job's files or the campaign's place have changed."""

import shutil

import pytest
from support.campaigns import invoke, wait_until


@pytest.fixture
def begun(campaign):
    campaign.put("solver.sh", 'echo "a = $1"; echo "b = 7"\n')
    outputs = {"a": {"regex": "a = (.*)"}, "b": {"regex": "b = (.*)"}}
    job, parameters = {"files": "solver.sh"}, {"nu": {"value": 1.5}, "s": {"choices": ["p", "q"]}}
    campaign.write("./solver.sh {{ x }}", 4, job=job, parameters=parameters, outputs=outputs, minimize="a")
    campaign.bohpc("run")
    return campaign.write(evaluations=8), campaign.trials()


def test_budget_bounds_constraints_and_cluster_settings_are_taken_up(begun):
    campaign, before = begun
    parameters = {"x": [5, 6], "nu": [1, 2], "s": {"choices": ["q", "r"]}}
    cluster = {"max_jobs": 1, "directory": "elsewhere"}
    campaign.write(parameters=parameters, constraints="x >= 0.5", cluster=cluster, job={"timeout": "1h"}).bohpc(
        "resume"
    )
    trials = campaign.trials()
    assert [(t["params"], t["value"]) for t in trials[:4]] == [(t["params"], t["value"]) for t in before]
    assert len(trials) == 8 and all(5 <= t["params"]["x"] <= 6 and t["params"]["s"] in "qr" for t in trials[4:])
    assert campaign.status()["best"]["value"] >= 0.5
    assert len(list(campaign.folder.glob("elsewhere/*/0*"))) == 4


@pytest.mark.parametrize(
    "edit", [{"y": [0, 1]}, {"nu": None}, {"nu": {"value": 2}}, {"s": [0, 1]}, {"x": {"value": 1}}]
)
def test_parameters_that_no_longer_fit_the_results_are_refused_with_the_way_forward(begun, edit):
    campaign, before = begun
    said = campaign.write(parameters=edit).bohpc("resume", "--accept-changes", code=2).stderr
    assert f"parameters.{next(iter(edit))}" in said and "new campaign" in said
    assert campaign.trials() == before


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda c: c.put("solver.sh", "echo a = 0; echo b = 0\n"), "solver.sh"),
        (lambda c: c.write("./solver.sh {{ 2 * x }}"), "job.command"),
        (lambda c: c.write(minimize="a + b"), "the objective"),
        (lambda c: c.write(outputs={"a": {"regex": "b = (.*)"}}), "retry --reparse"),
    ],
)
def test_what_may_change_the_meaning_of_results_needs_consent(begun, edit, named):
    campaign, before = begun
    edit(campaign)
    said = campaign.bohpc("run", code=2).stderr
    assert named in said and "--accept-changes" in said and campaign.trials() == before
    campaign.bohpc("resume", "--accept-changes")
    campaign.write(evaluations=9).bohpc("resume")
    assert [t["outputs"] for t in campaign.trials("done")][:4] == [t["outputs"] for t in before]


def test_a_touched_file_a_new_time_limit_and_an_edited_budget_need_no_consent(campaign):
    campaign.put("job.sh", "#!/bin/sh\n#SBATCH -t 5\ncat data\n")
    campaign.put("data", "1\n")
    campaign.write(job={"script": "job.sh", "files": "."}).bohpc("run")
    campaign.put("job.sh", "#!/bin/sh\r\n#SBATCH -t 50\r\ncat data\r\n")
    campaign.put("data", "1\n")
    campaign.write(evaluations=3).bohpc("resume")
    assert len(campaign.trials("done")) == 3


def test_reparse_recovers_trials_with_no_new_job(campaign):
    campaign.write("echo ran >> ../ledger; echo drop: {{ x }}", 3, outputs={"drop": {"regex": "drop = (.*)"}})
    assert "--reparse" in campaign.bohpc("run", code=1).stderr
    campaign.write(outputs={"drop": {"regex": "drop: (.*)"}})
    assert "1 recovered" in campaign.bohpc("retry", "--reparse", "--trial", 2).stderr
    assert "2 recovered; 1 unchanged" in campaign.bohpc("retry", "--reparse").stderr
    assert [t["value"] for t in campaign.trials()] == [t["params"]["x"] for t in campaign.trials()]
    assert campaign.status()["state"] == "finished"
    campaign.bohpc("resume")
    assert (campaign.folder / "campaign.bohpc/jobs/ledger").read_text() == "ran\n" * 3


def test_reparse_after_a_parser_was_mended_keeps_trials_whose_files_are_gone(campaign):
    campaign.put("parse.py", "def parse(job):\n    return 2.0\n")
    campaign.write("true", parser="parse.py:parse").bohpc("run")
    campaign.bohpc("clean", "--keep-best", 1, "--yes")
    campaign.put("parse.py", "def parse(job):\n    return 3.0\n")
    assert "the parser changed" in campaign.bohpc("resume", code=2).stderr
    assert "1 kept" in campaign.bohpc("retry", "--reparse").stderr
    assert sorted(trial["value"] for trial in campaign.trials()) == [2, 3]
    assert "the parser changed" in campaign.bohpc("resume", code=2).stderr


def test_an_edited_parser_judges_no_job_behind_the_users_back(campaign):
    campaign.put("parse.py", "def parse(job):\n    return {'mass': 2.0}\n")
    driver = campaign.write("until [ -e ../gate ]; do sleep .1; done", parser="parse.py:parse").start()
    campaign.wait_for(2, "running")
    driver.kill()
    campaign.put("parse.py", "def parse(job):\n    return {'mass': 3.0}\n")
    campaign.put("campaign.bohpc/jobs/gate", "")
    wait_until(lambda: campaign.bohpc("status", "--refresh") and len(campaign.trials("waiting")) == 2)
    campaign.bohpc("resume")
    assert "Did you mean 'mass'" in campaign.write(constraints="mas <= 5").bohpc("resume", code=2).stderr


def test_failed_trials_do_not_stand_in_the_way_of_another_kind_of_parameter(campaign):
    campaign.write("test {{ x }} -gt 0; echo 1", parameters={"x": {"choices": ["a", "b"]}}).bohpc("run", code=1)
    campaign.write(evaluations=3, parameters={"x": {"low": 1, "high": 9, "type": "int"}}).bohpc("resume")
    campaign.bohpc("retry")
    assert [trial["attempts"] for trial in campaign.trials()] == [1, 1, 1]


def test_a_trial_is_not_run_again_outside_edited_constraints(campaign):
    command = "until [ -e ../gate ]; do sleep .1; done; [ {{ trial }} -gt 1 ] || exit 75; echo 1"
    driver = campaign.write(command, 1, outcomes={"again_if": {"exit_code": 75}}).start()
    x = campaign.wait_for(1, "running")[0]["params"]["x"]
    driver.kill()
    campaign.put("campaign.bohpc/jobs/gate", "")
    campaign.write(constraints=f"abs(x - {x}) > 0.1").bohpc("resume")
    assert [(trial["state"], trial["attempts"]) for trial in campaign.trials()] == [("cancelled", 1), ("done", 1)]


def test_a_moved_folder_resumes_with_its_running_jobs(campaign, tmp_path):
    command = f"echo ran >> {tmp_path}/ledger; until [ -e {tmp_path}/gate ]; do sleep .1; done; echo {{{{ x }}}}"
    driver = campaign.write(command, 3, cluster={"max_jobs": 2}).start()
    campaign.wait_for(2, "running")
    driver.kill()
    campaign.folder = campaign.folder.rename(tmp_path / "moved here")
    campaign.bohpc("status", "--refresh")
    assert len(campaign.trials("running")) == 2
    (tmp_path / "gate").touch()
    invoke("resume", campaign.folder / "campaign.bohpc")
    assert len(campaign.trials("done")) == 3 and (tmp_path / "ledger").read_text() == "ran\n" * 3


def test_a_restored_journal_never_reads_another_points_result(campaign):
    campaign.write("echo {{ x }}").bohpc("run")
    journal = campaign.folder / "campaign.bohpc" / "journal.jsonl"
    backup = shutil.copy(journal, campaign.folder / "backup")
    campaign.write(evaluations=4).bohpc("resume")
    shutil.copy(backup, journal)
    campaign.write(parameters={"x": [5, 6]}).bohpc("resume")
    assert [t["value"] for t in campaign.trials()] == [t["params"]["x"] for t in campaign.trials()]


def test_cancelled_trials_outside_new_bounds_do_not_run_and_the_scheduler_cannot_change_under_jobs(campaign):
    driver = campaign.write("[ {{ x | int }} -gt 1 ] || sleep 100; echo 1").start()
    campaign.wait_for(2, "running")
    driver.kill()
    assert "bohpc cancel" in campaign.write(cluster={"scheduler": "slurm"}).bohpc("resume", code=2).stderr
    campaign.bohpc("cancel")
    campaign.write(cluster={"scheduler": None}, parameters={"x": [5, 6]}).bohpc("resume")
    assert [trial["state"] for trial in campaign.trials()] == ["cancelled"] * 2 + ["done"] * 2
