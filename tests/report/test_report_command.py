"""`bohpc report` writes a whole page for any campaign, and says why where it leaves a plot out."""

import re
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from report.campaigns import MARKUP, Campaign, bowl, square, trade_off, wide

from bayesopt_hpc.cli.main import bohpc

MODEL = {"trust", "importance", "slices"}
NEEDS_RESULTS = MODEL | {"best", "convergence", "components"}


def report(*arguments):
    return CliRunner().invoke(bohpc, ["report", *map(str, arguments)], catch_exceptions=False)


def excuses(campaign, folder):
    """By section, the sentence that stands in place of its content."""
    result = report(campaign.save(folder).file)
    assert (result.exit_code, result.stdout) == (0, f"{folder / 'campaign-report.html'}\n")
    page = (folder / "campaign-report.html").read_text(encoding="utf-8")
    return dict(re.findall(r'<section id="(\w+)">\s*<h2>.*</h2>\s*<p class="excuse">(.*)</p>', page))


def never_feasible():
    return square(minimize="a", constraints="b <= -1").run(lambda x, y: {"a": x, "b": y}, 12)


def with_a_choice_removed():
    campaign = Campaign({"x": [0, 1], "y": {"choices": [0, 0.5, 1]}}).run(bowl, 12)
    edited = Campaign({"x": [0.5, 1], "y": {"choices": [0, 1]}})
    return campaign.note(1e6, "configured", settings=edited.settings, digests={})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("campaign", "left_out", "why"),
    [
        pytest.param(square, NEEDS_RESULTS | {"pairs", "timeline", "trials"}, "yet", id="no trials"),
        pytest.param(lambda: square().run(bowl, 3), MODEL | {"components"}, "the campaign has 3", id="three trials"),
        pytest.param(
            lambda: square().run(lambda x, y: "crashed", 5), NEEDS_RESULTS - {"best"}, "succeeded", id="failed"
        ),
        pytest.param(lambda: square().run(lambda x, y: 1.0, 12), MODEL, "All results are equal", id="flat"),
        pytest.param(lambda: wide(1, 12), {"importance", "components"}, "p1|two numeric", id="one parameter"),
        pytest.param(never_feasible, {"best", "slices", "components"}, "all constraints", id="never feasible"),
        pytest.param(with_a_choice_removed, {"slices", "components"}, "no longer|two numeric", id="edited"),
        pytest.param(lambda: square().run(lambda x, y: 1e30 if x > 0.8 else bowl(x, y), 20), set(), "", id="outliers"),
    ],
)
def test_a_section_is_drawn_or_says_why_not(tmp_path, campaign, left_out, why):
    found = excuses(campaign(), tmp_path)
    assert found.keys() == left_out
    assert all(re.search(why, sentence) for sentence in found.values()), found


def test_a_lost_plugin_costs_only_the_sections_of_the_model(tmp_path):
    found = excuses(square(optimizer={"kernel": "gone.py:Kernel"}).run(bowl, 12), tmp_path)
    assert found.keys() == MODEL
    assert "gone.py" in found["trust"]


def test_every_plot_can_be_saved_as_svg(tmp_path):
    result = report(trade_off().save(tmp_path).file, "--plots", tmp_path / "plots", "--plot-format", "svg")
    files = sorted((tmp_path / "plots").iterdir())
    names = ["components", "convergence", "importance", "pairs", "pareto", "slices-1", "slices-2", "timeline", "trust"]
    assert [file.name for file in files] == [f"{name}.svg" for name in names]
    assert sorted(result.stdout.splitlines()[1:]) == [str(file) for file in files]
    assert "strength (higher is better)" in ElementTree.parse(tmp_path / "plots/pareto.svg").getroot().itertext()


def test_plots_are_png_by_default_and_the_page_goes_where_it_is_told(tmp_path):
    store = square().run(bowl, 1).save(tmp_path)
    assert report(store.folder, "-o", tmp_path / "new/page.html", "--plots", tmp_path).exit_code == 0
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "new/page.html").read_text(encoding="utf-8").startswith("<!doctype html>")


def test_texts_in_plots_are_neither_markup_nor_formulas(tmp_path):
    campaign = Campaign({"kind": {"choices": ["$a^{$", "<b>&\x1b", MARKUP]}}).run(lambda kind: len(kind), 3)
    report(campaign.save(tmp_path).file, "--plots", tmp_path, "--plot-format", "svg")
    assert {"$a^{$", "<b>& "} <= set(ElementTree.parse(tmp_path / "pairs.svg").getroot().itertext())


def test_a_campaign_with_a_live_driver_is_shown_as_running(tmp_path):
    store = square().save(tmp_path)
    with store.locked():
        report(store.file)
    assert 'class="status running"' in (tmp_path / "campaign-report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "campaign.yaml"], "the campaign's own file"),
        (["-o", "campaign.bohpc/journal.jsonl"], "the campaign's own file"),
        (["-o", "campaign.yaml/page.html"], "cannot write"),
        (["--plot-format", "svg"], "goes with --plots"),
    ],
)
def test_bad_arguments_are_refused_and_harm_nothing(tmp_path, monkeypatch, arguments, message):
    store = square().save(tmp_path)
    store.file.write_text("parameters: {}")
    before = store.file.read_bytes(), store.journal_path.read_bytes()
    monkeypatch.chdir(tmp_path)
    result = report(*arguments)
    assert result.exit_code == 2 and message in result.stderr
    assert (store.file.read_bytes(), store.journal_path.read_bytes()) == before
