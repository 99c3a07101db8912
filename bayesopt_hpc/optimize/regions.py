"""Where the next proposal is sought: everywhere, or in a trust region with a model of its own."""

from dataclasses import dataclass

import numpy as np

from bayesopt_hpc.optimize.arrays import Array, Indices, squared_distances
from bayesopt_hpc.optimize.history import Data
from bayesopt_hpc.optimize.learner import evenly
from bayesopt_hpc.optimize.search import Box
from bayesopt_hpc.optimize.space import Space

MOST_MODELLED = 800
NEAR = 6
RADIUS = 1.0


@dataclass(frozen=True)
class Region:
    name: str
    box: Box
    rows: Indices  # the successes that are modelled, the best first
    failures: Indices
    fitted: Indices  # those of `rows` that decide the hyperparameters


def everywhere(data: Data, space: Space) -> Region:
    rows, kept = data.ranking, MOST_MODELLED // 4
    if len(rows) > MOST_MODELLED:
        rows = np.concatenate([rows[:kept], evenly(np.sort(rows[kept:]), MOST_MODELLED - kept)])
    box = Box(np.zeros(space.width), np.ones(space.width))
    return Region("everywhere", box, rows, np.flatnonzero(~data.succeeded), rows)


def around(data: Data, space: Space, centre: int, lengths: Array, name: str) -> Region:
    middle = data.x[centre].clip(0, 1)
    distances = np.sqrt(squared_distances(data.x / lengths, middle[None] / lengths)[:, 0])
    order = np.argsort(distances[data.ranking], kind="stable")
    near = order[: NEAR * (space.dimension + 1)]
    rows = data.ranking[np.sort(near)]
    reach = distances[data.ranking[order[min(2 * space.dimension + 2, len(order) - 1)]]]
    half = np.maximum(RADIUS * reach * lengths / np.sqrt(space.dimension), np.maximum(1e-7, 1.5 / space.levels))
    half = np.where(space.ordered, half, 1.0)
    failures = np.flatnonzero(~data.succeeded & (distances <= 2 * distances[rows].max()))
    return Region(name, Box(np.maximum(middle - half, 0), np.minimum(middle + half, 1)), rows, failures, rows)
