"""The best value so far, by evaluation and by wall time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesopt_hpc.campaign.trials import Imported, Trial
from bayesopt_hpc.optimize.arrays import Array
from bayesopt_hpc.report.marks import draw_failures, draw_values
from bayesopt_hpc.report.scales import time_unit
from bayesopt_hpc.report.sections import Drawing, Finding
from bayesopt_hpc.report.style import BEST, BLUE, add_legend, dots, panels
from bayesopt_hpc.report.subject import Subject
from bayesopt_hpc.report.words import digits_for, written


def draw_convergence(subject: Subject) -> Drawing:
    subject.require_results()
    state = subject.state
    trials = [result for result in subject.results if isinstance(result, Trial)] + subject.failures
    trials.sort(key=_finished_at)
    unit, unit_s = time_unit(subject.end - state.created_at)
    # For each horizontal axis, where each trial lies on it.
    clocks: dict[str, dict[int, float]] = {
        "evaluations, in the order in which they ended": {t.number: count for count, t in enumerate(trials, 1)},
        f"wall time in {unit}": {t.number: (_finished_at(t) - state.created_at) / unit_s for t in trials},
    }
    figure, grid = panels(2 * len(subject.objectives), 2, 2.4 if subject.has_front else 3.0)
    findings = []
    for index in range(len(subject.objectives)):
        for axes, (name, clock) in zip(grid[2 * index :], clocks.items(), strict=False):
            _draw_panel(axes, subject, index, clock)
            axes.set_xlabel(name)
        grid[2 * index].xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        findings.append(_finding(subject, index, next(iter(clocks.values()))))
    add_legend(figure)
    legend = "Each dot is one simulation. A line that has long been flat means that more of them will gain little."
    if state.imported:
        legend += " Imported rows lie at 0."
    if subject.best and subject.best.interval:
        legend += " The results are noisy, so the line follows lucky runs, and the star is the model's estimate."
    return Drawing([figure], list(dict.fromkeys(findings)), legend)


def _finished_at(trial: Trial) -> float:
    attempt = trial.attempts[-1]
    return attempt.ended_at or attempt.settled_at or attempt.intended_at


def _places(subject: Subject, clock: dict[int, float]) -> Array:
    return np.array([0.0 if isinstance(result, Imported) else clock[result.number] for result in subject.results])


def _records(subject: Subject, index: int, x: Array) -> tuple[Array, Array]:
    """When each feasible result came, and the best value up to then."""
    sign = subject.objectives[index].sign
    costs = sign * subject.values[:, index]
    # Imported rows all come at once, so the best of them goes first.
    order = np.lexsort((costs, x))
    order = order[subject.feasible[order]]
    return x[order], sign * np.minimum.accumulate(costs[order])


def _draw_panel(axes: Axes, subject: Subject, index: int, clock: dict[int, float]) -> None:
    scale, x = subject.objectives[index], _places(subject, clock)
    last = max(clock.values(), default=0) or 1
    axes.set_xlim(-0.03 * last, 1.03 * last)
    draw_values(axes, scale, x, subject.values[:, index], subject.feasible)
    draw_failures(axes, scale, [clock[trial.number] for trial in subject.failures])
    times, records = _records(subject, index, x)
    if len(times):
        heights = scale.places(np.append(records, records[-1]))
        axes.step(np.append(times, last), heights, where="post", color=BLUE, linewidth=2, label="best so far")
    if (best := subject.best) and not subject.has_front:
        dots(axes, [clock.get(best.trial or 0, 0)], [best.value], **BEST)


def _finding(subject: Subject, index: int, counts: dict[int, float]) -> Finding:
    when, records = _records(subject, index, _places(subject, counts))
    if not len(when):
        return Finding("No result meets all constraints yet.", "fair")
    name, digits = subject.objectives[index].name, digits_for(subject.values[:, index])
    first, final = (written(float(record), digits) for record in (records[0], records[-1]))
    reached = int(when[np.argmax(records == records[-1])])
    if reached == 0:
        return Finding(f"No trial has yet improved on the imported best {name}, {final}.")
    if records[0] == records[-1]:
        return Finding(f"The best {name} is still the first, {final}, after evaluation {len(counts):,}.")
    heights = np.log(records) if subject.objectives[index].log else records
    settled = int(when[np.argmax(np.abs(heights - heights[-1]) <= 0.02 * abs(heights[0] - heights[-1]))])
    text = f"The best {name} went from {first} to {final}, found at evaluation {reached:,} of {len(counts):,}."
    return Finding(
        text + (f" Nearly all of that gain had come by evaluation {settled:,}." if settled < reached else "")
    )
