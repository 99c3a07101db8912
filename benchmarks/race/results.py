"""Tables and convergence plots of race results, always beside the peers' recorded ones."""

import csv
import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.common import geometric_mean, print_table
from benchmarks.race.problems import PROBLEMS, SUITES

RECORDED = Path(__file__).parent / "recorded"
REGRET_FLOOR = 1e-6  # closer than this counts as solved


def read_runs(paths):
    """Return {problem: {contender: array}}, the array holding a row of numbers for each seed."""
    runs = defaultdict(lambda: defaultdict(dict))
    for path in paths:
        for contender, problem, seed, *numbers in csv.reader(path.read_text().splitlines()):
            runs[problem][contender][seed] = [float(number) for number in numbers]
    return {
        problem: {contender: np.array(list(seeds.values())) for contender, seeds in contenders.items()}
        for problem, contenders in runs.items()
    }


def read_peers():
    return read_runs(sorted(RECORDED.glob("peers*.csv")))


def median_regret(runs):
    return np.median(np.maximum(runs[:, 0], REGRET_FLOOR))


def print_tables(paths):
    """One table per suite: median regrets (seeds), and each entrant's ratio to the best peer's."""
    entrants, peers = read_runs(paths), read_peers()
    for suite, problems in SUITES.items():
        raced = [problem for problem in problems if problem in (entrants or peers)]
        if raced:
            print_suite(suite, {p: entrants.get(p, {}) for p in raced}, {p: peers.get(p, {}) for p in raced})


def print_suite(suite, entrants, peers):
    runs = {problem: entrants[problem] | peers[problem] for problem in entrants}
    names = list(dict.fromkeys(name for contenders in runs.values() for name in contenders))
    ratios = defaultdict(dict)
    for problem, contenders in entrants.items():
        for name in contenders if peers[problem] else ():
            ratios[name][problem] = median_regret(contenders[name]) / min(map(median_regret, peers[problem].values()))
    rows = [
        [
            problem,
            *(f"{median_regret(row[name]):.2g} ({len(row[name])})" if name in row else "" for name in names),
            *(f"{ratio[problem]:.2g}" if problem in ratio else "" for ratio in ratios.values()),
        ]
        for problem, row in runs.items()
    ]
    if ratios:
        means = (f"**{geometric_mean(list(ratio.values())):.2g}**" for ratio in ratios.values())
        rows.append(["geometric mean", *[""] * len(names), *means])
    seconds = (np.concatenate([row[name][:, 1] for row in runs.values() if name in row]) for name in names)
    rows.append(["CPU s per proposal", *(f"{np.median(times):.2g}" for times in seconds), *[""] * len(ratios)])
    print_table([suite, *names, *(f"{name} / best peer" for name in ratios)], rows)


def plot(paths, output):
    """Median and quartiles of the regret by evaluation; a dot marks a peer's final median."""
    from matplotlib.figure import Figure

    entrants, recorded, peers = read_runs(paths), read_runs([RECORDED / "traces.csv"]), read_peers()
    problems = [problem for problem in PROBLEMS if problem in entrants]
    columns = min(4, len(problems))
    rows = math.ceil(len(problems) / columns)
    figure = Figure(figsize=(3.2 * columns, 2.5 * rows + 0.6), layout="constrained")
    colours = defaultdict(lambda: f"C{len(colours)}")
    legend = {}
    for place, problem in enumerate(problems, start=1):
        axes = figure.add_subplot(rows, columns, place, title=problem, yscale="log")
        for name, traces in (entrants[problem] | recorded.get(problem, {})).items():
            low, median, high = np.quantile(np.maximum(traces, REGRET_FLOOR), [0.25, 0.5, 0.75], axis=0)
            evaluations = np.arange(1, len(median) + 1)
            axes.fill_between(evaluations, low, high, color=colours[name], alpha=0.15, linewidth=0)
            legend[name] = axes.plot(evaluations, median, color=colours[name])[0]
        for name, runs in peers.get(problem, {}).items():
            legend[name] = axes.plot(PROBLEMS[problem].budget, median_regret(runs), "o", color=colours[name])[0]
    figure.supxlabel("evaluations")
    figure.supylabel("regret")
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=len(legend), frameon=False)
    figure.savefig(output, dpi=90)
