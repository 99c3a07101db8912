"""Where the campaign has looked, two parameters at a time, and where its jobs failed."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesopt_hpc.optimize.arrays import Array
from bayesopt_hpc.problem.parameters import Point
from bayesopt_hpc.report.marks import add_rank_bar, draw_failures, draw_values, rank_colours
from bayesopt_hpc.report.scales import ParameterScale
from bayesopt_hpc.report.sections import CannotDraw, Drawing, Finding
from bayesopt_hpc.report.style import BEST, FAILED, INFEASIBLE, add_legend, blank_figure, dots
from bayesopt_hpc.report.subject import Subject
from bayesopt_hpc.report.words import listed
from bayesopt_hpc.text.counting import counted

MAX_PARAMETERS = 6


def draw_pairs(subject: Subject) -> Drawing:
    if not subject.points and not subject.failed_points:
        raise CannotDraw("No trial has ended yet.")
    shown = _most_telling(subject)
    if len(shown) == 1:
        figure = _draw_single(subject, shown[0])
        legend = "With one parameter there are no pairs, so this shows each result against it."
    else:
        figure = _draw_triangle(subject, shown)
        legend = "Each panel shows every design from the side of two parameters. Darker dots are better."
    add_legend(figure)
    if len(shown) < len(subject.parameters):
        legend += (
            f" Of {len(subject.parameters)} parameters, these are the {len(shown)} "
            "that best set good designs, and failed ones, apart from the rest."
        )
    return Drawing([figure], [_finding(subject)], legend)


def _separation(scale: ParameterScale, group: Sequence[Point], others: Sequence[Point]) -> float:
    """The Kolmogorov-Smirnov distance D, weighted by √(nm / (n + m)) so that chance gives about 1 at any size."""
    if not group or not others:
        return 0.0
    a, b = np.sort(scale.places(group)), np.sort(scale.places(others))
    both = np.concatenate([a, b])
    distance = np.abs(np.searchsorted(a, both, "right") / len(a) - np.searchsorted(b, both, "right") / len(b)).max()
    return float(distance * np.sqrt(len(a) * len(b) / len(both)))


def _most_telling(subject: Subject) -> list[ParameterScale]:
    """From the results alone, so that it also works where there is no model, as when every job has failed."""
    ranked = [subject.points[index] for index in subject.ranking()]
    good, rest = ranked[: len(ranked) // 4], ranked[len(ranked) // 4 :]

    def telling(scale: ParameterScale) -> float:
        return max(_separation(scale, good, rest), _separation(scale, subject.failed_points, subject.points))

    chosen = sorted(subject.parameters, key=telling, reverse=True)[:MAX_PARAMETERS]
    return [scale for scale in subject.parameters if scale in chosen]


def _finding(subject: Subject) -> Finding:
    failed, total = len(subject.failed_points), len(subject.failed_points) + len(subject.points)
    if not failed:
        return Finding(f"No design has failed, out of {total:,}.")
    if failed == total:
        return Finding("Every design has failed, which points to the job more than to its parameters.", "poor")
    # Chance exceeds 1.63 once in a hundred times.
    linked = [s.name for s in subject.parameters if _separation(s, subject.failed_points, subject.points) > 1.63]
    where = f" They differ from the others in {listed(linked)}." if 0 < len(linked) <= 3 else ""
    return Finding(f"Of {counted(total, 'design')}, {failed:,} failed.{where}")


def _spread(scale: ParameterScale, points: Sequence[Point]) -> Array:
    """Designs on the same level of a parameter are nudged apart, or they would hide each other."""
    nudges = np.random.default_rng(list(scale.name.encode())).uniform(-0.16, 0.16, len(points))
    return scale.places(points) + scale.step * nudges


def _draw_single(subject: Subject, scale: ParameterScale) -> Figure:
    figure = blank_figure(3.4)
    axes, objective = figure.subplots(), subject.objectives[0]
    scale.apply(axes, "x")
    draw_values(axes, objective, scale.places(subject.points), subject.values[:, 0], subject.feasible)
    draw_failures(axes, objective, scale.places(subject.failed_points))
    if not subject.results:
        axes.set_yticks([])
    if subject.best and not subject.has_front:
        dots(axes, scale.places([subject.best.params]), [subject.best.value], **BEST)
    return figure


def _draw_triangle(subject: Subject, shown: Sequence[ParameterScale]) -> Figure:
    size = len(shown) - 1
    figure = blank_figure(min(9.0, 3.4 + 1.2 * size))
    grid = figure.add_gridspec(size, size)
    for column, row in itertools.combinations_with_replacement(range(size), 2):
        axes = figure.add_subplot(grid[row, column])
        _draw_pair(axes, subject, shown[column], shown[row + 1])
        axes.label_outer()
    ranking = subject.ranking()
    add_rank_bar(figure, figure.axes, subject.objectives[0], subject.values[ranking, 0])
    return figure


def _draw_pair(axes: Axes, subject: Subject, across: ParameterScale, up: ParameterScale) -> None:
    across.apply(axes, "x")
    up.apply(axes, "y")
    x, y = _spread(across, subject.points), _spread(up, subject.points)
    dots(axes, x[~subject.feasible], y[~subject.feasible], **INFEASIBLE)
    ranking = subject.ranking()
    colours = rank_colours(subject.values[ranking, 0])
    dots(axes, x[ranking[::-1]], y[ranking[::-1]], c=colours[::-1], linewidths=0)
    dots(axes, _spread(across, subject.failed_points), _spread(up, subject.failed_points), **FAILED)
    if subject.best and not subject.has_front:
        dots(axes, across.places([subject.best.params]), up.places([subject.best.params]), **BEST)
