"""The trade-off between several objectives."""

import itertools

import numpy as np
from matplotlib.axes import Axes

from bayesopt_hpc.report.sections import CannotDraw, Drawing, Finding
from bayesopt_hpc.report.style import AMBER, CHOSEN, INFEASIBLE, RESULT, add_legend, dots, panels
from bayesopt_hpc.report.subject import Subject
from bayesopt_hpc.report.words import label
from bayesopt_hpc.text.counting import counted


def draw_pareto(subject: Subject) -> Drawing:
    subject.require_results()
    if not subject.on_front.any():
        raise CannotDraw("No result meets all constraints yet.")
    pairs = list(itertools.combinations(range(len(subject.objectives)), 2))
    figure, grid = panels(len(pairs), 3, 4.0 if len(pairs) == 1 else 3.0)
    for axes, pair in zip(grid, pairs, strict=True):
        _draw_pair(axes, subject, pair)
    add_legend(figure)
    finding = (
        f"The front holds {counted(int(subject.on_front.sum()), 'design')} out of {len(subject.results):,}. "
        "To improve on one of them in any objective, you must give way in another."
    )
    legend = "Which of them is best is your choice. The table of trials marks them as Pareto."
    if any(scale.off_scale(subject.values[:, index]).any() for index, scale in enumerate(subject.objectives)):
        legend += " Outliers are drawn at the edge."
    return Drawing([figure], [Finding(finding)], legend)


def _draw_pair(axes: Axes, subject: Subject, pair: tuple[int, int]) -> None:
    across, up = (subject.objectives[index] for index in pair)
    across.apply(axes, "x")
    up.apply(axes, "y")
    axes.set_xlabel(f"{label(across.name)} ({'lower' if across.sign > 0 else 'higher'} is better)")
    axes.set_ylabel(f"{label(up.name)} ({'lower' if up.sign > 0 else 'higher'} is better)")
    x, y = across.places(subject.values[:, pair[0]]), up.places(subject.values[:, pair[1]])
    front, beaten = subject.on_front, subject.feasible & ~subject.on_front
    dots(axes, x[~subject.feasible], y[~subject.feasible], **INFEASIBLE)
    dots(axes, x[beaten], y[beaten], **RESULT)
    if len(subject.objectives) == 2:
        order = np.argsort(across.sign * x[front])
        axes.step(x[front][order], y[front][order], where="post", color=AMBER, linewidth=1.3)
    dots(axes, x[front], y[front], label="Pareto front", **CHOSEN)
