import pytest

PAIRS = [
    f"{transport}-{scheduler}" for transport in ("local", "paramiko", "openssh") for scheduler in ("none", "slurm")
]


@pytest.fixture(params=PAIRS)
def place(request, tmp_path, monkeypatch):
    """Each transport with each scheduler: a `cluster:` section, and a folder that its jobs may write to."""
    transport, scheduler = request.param.split("-")
    if request.param == "local-none":
        (scratch := tmp_path / "scratch").mkdir()
        return {"directory": str(scratch / "jobs")}, scratch
    testbed = request.getfixturevalue("testbed")
    if transport == "local":
        monkeypatch.setenv("SLURM_CONF", str(testbed.slurm_conf))
        return testbed.cluster(host=None, scheduler=scheduler), testbed.scratch
    return testbed.cluster(transport=transport, scheduler=scheduler), testbed.scratch


@pytest.fixture
def slurm(campaign, testbed):
    """A campaign on the testbed, over Paramiko."""
    return campaign.write(cluster=testbed.cluster(), outcomes={"grace": 3})
