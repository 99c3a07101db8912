"""Telling noise from roughness.

To a model, ripples finer than the spacing of the points look just like noise. Only points that nearly coincide tell the
two apart: noise keeps its size there, and roughness dies away. So a model that suspects noise has one result repeated.
"""

import math
from collections.abc import Callable, Iterator
from enum import Enum, auto

import numpy as np
from scipy.spatial.distance import pdist

from bayesopt_hpc.optimize.arrays import Array, Indices, squared_distances
from bayesopt_hpc.optimize.gp import GaussianProcess
from bayesopt_hpc.optimize.history import Data
from bayesopt_hpc.optimize.learner import Surrogate
from bayesopt_hpc.optimize.space import Space

_REPEAT_OFFSET = 2e-6  # from a point to its repeat, as a share of a parameter's range
_COINCIDENT = 1e-4
_CLOSE = 0.02
_ENOUGH_PAIRS = 5
_WINDOW = 200


class Verdict(Enum):
    EXACT = auto()
    SUSPECT = auto()
    NOISY = auto()


def judge(x: Array, y: Array, model: Callable[[], Surrogate], *, must_suspect: bool = True) -> Verdict:
    """Compare the closest pairs of points with the noise that a model with a free nugget finds.

    Without `must_suspect`, the model is not even fitted unless the pairs could prove noise.
    """
    if len(y) > 2 * _WINDOW:
        x, y = np.vstack([x[:_WINDOW], x[-_WINDOW:]]), np.concatenate([y[:_WINDOW], y[-_WINDOW:]])
    if len(y) < 4:
        return Verdict.EXACT
    first, second, distances = _closest_pairs(x)
    conclusive = distances[0] < _COINCIDENT or (len(distances) == _ENOUGH_PAIRS and distances[-1] < _CLOSE)
    # A smooth function changes by about its spread over the whole cube.
    low, high = np.quantile(0.5 * y, [0.1, 0.9])
    steep = np.median(np.abs(0.5 * y[first] - 0.5 * y[second]) - 3 * distances * (high - low)) > 0
    if (conclusive and not steep) or not (conclusive or must_suspect):
        return Verdict.EXACT
    surrogate = model()
    gp, warp = surrogate.gp, surrogate.warp
    noise = math.sqrt(gp.variance * float(np.mean(gp.nugget)))
    gap = np.median(np.abs(warp(y[first]) - warp(y[second])))
    if noise < 2e-3 * gp.y.std():
        return Verdict.EXACT
    if distances[0] < _COINCIDENT:
        return Verdict.NOISY if gap > 0.01 * noise else Verdict.EXACT
    exact = GaussianProcess(gp.covariance, gp.theta, gp.x, gp.y, 1e-8)
    if gp.log_likelihood() < exact.log_likelihood() + 4:
        return Verdict.EXACT
    if gap < 0.1 * noise:
        return Verdict.EXACT if conclusive else Verdict.SUSPECT
    return Verdict.NOISY if conclusive and gap > 0.5 * noise else Verdict.SUSPECT


def repeat(data: Data, space: Space, busy: Array) -> Iterator[Array]:
    """The best point again, all but exactly, unless such a repeat is running or the model is too young to doubt."""
    if space.real.any() and len(data) > 3 * space.dimension + 10:
        running = squared_distances(busy, data.x).min(initial=1.0) < (2 * _REPEAT_OFFSET) ** 2
        if not running:
            row, column = data.x[data.ranking[0]].clip(0, 1), space.real.argmax()
            row[column] += _REPEAT_OFFSET if row[column] < 0.5 else -_REPEAT_OFFSET
            yield row


def _closest_pairs(x: Array) -> tuple[Indices, Indices, Array]:
    """Up to five pairs, none more than thirty times as far apart as the closest."""
    distances = pdist(x)
    order = np.argpartition(distances, _ENOUGH_PAIRS)[:_ENOUGH_PAIRS]
    order = order[np.argsort(distances[order])]
    order = order[distances[order] <= 30 * max(distances[order[0]], _REPEAT_OFFSET)]
    first, second = np.triu_indices(len(x), 1)
    return first[order], second[order], distances[order]
