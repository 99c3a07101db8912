"""Keeping a model up to date cheaply: refit seldom, on a subset, and from where the last fit ended."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesopt_hpc.optimize import fitting
from bayesopt_hpc.optimize.arrays import Array, Indices, Mask
from bayesopt_hpc.optimize.classifier import classify
from bayesopt_hpc.optimize.covariances import Covariance, Prior
from bayesopt_hpc.optimize.gp import GaussianProcess
from bayesopt_hpc.optimize.warps import Warp

MOST_FITTED = 200
REFIT_SHARE = 0.03  # of the points must be new before the hyperparameters are fitted again
RESTART_SHARE = 0.3  # and this share before every covariance is tried afresh
WARM_STEPS = 8
COLD_STEPS = 30


@dataclass(frozen=True)
class Assumptions:
    """What a model takes for granted about one output."""

    warps: Callable[[Array], list[Warp]]
    nugget: Prior
    noise: float | None = None  # a known standard deviation, in the output's units


@dataclass(frozen=True)
class Surrogate:
    gp: GaussianProcess
    warp: Warp


def evenly(rows: Indices, count: int) -> Indices:
    return rows if len(rows) <= count else rows[np.linspace(0, len(rows) - 1, count).astype(np.intp)]


class _Schedule:
    """Counts how much of the data has changed since a model was last fitted."""

    def __init__(self) -> None:
        self._fitted: set[int] = set()
        self._since_restart = math.inf

    def due(self, rows: Indices) -> tuple[bool, bool]:
        """Whether to refit now, and whether to start afresh as well."""
        now = set(rows.tolist())
        changed = max(len(now - self._fitted), len(self._fitted - now)) / len(now)
        if changed < REFIT_SHARE:
            return False, False
        self._fitted, self._since_restart = now, self._since_restart + changed
        if restart := self._since_restart >= RESTART_SHARE:
            self._since_restart = 0.0
        return True, restart


class Learner:
    """Models one output on a changing subset of the results."""

    def __init__(self, covariances: Sequence[Covariance]) -> None:
        self._covariances, self._schedule = covariances, _Schedule()
        self._fit: fitting.Fit | None = None
        self._assumptions: Assumptions | None = None

    def learn(self, x: Array, y: Array, rows: Indices, assumptions: Assumptions, fitted: Indices) -> Surrogate:
        """A model of y[rows], with hyperparameters from y[fitted]."""
        if assumptions is not self._assumptions:
            self._assumptions, self._schedule, self._fit = assumptions, _Schedule(), None
        warps = assumptions.warps(y[rows])
        noise = None if assumptions.noise is None else assumptions.noise / warps[0].scale
        refit, restart = self._schedule.due(rows)
        fitted = evenly(fitted, MOST_FITTED)

        def attempt(covariance: Covariance, start: Array | None, steps: int) -> fitting.Fit:
            data = x[fitted], y[fitted]
            return fitting.fit(covariance, *data, warps, assumptions.nugget, noise=noise, start=start, steps=steps)

        fits = [] if self._fit is None else [self._fit]
        if fits and refit:
            fits = [attempt(fits[0].covariance, fits[0].values, WARM_STEPS)]
        if restart or not fits:
            fits += [attempt(covariance, None, COLD_STEPS) for covariance in self._covariances]
        self._fit = min(fits, key=lambda fit: fit.loss)
        return condition(self._fit, x[rows], y[rows], warps, noise)


def condition(fit: fitting.Fit, x: Array, y: Array, warps: Sequence[Warp], noise: float | None) -> Surrogate:
    warp = warps[min(fit.warp, len(warps) - 1)]
    variance = None if noise is None else noise**2 / fit.nugget
    return Surrogate(GaussianProcess(fit.covariance, fit.theta, x, warp(y), fit.nugget, variance=variance), warp)


class FailureLearner:
    def __init__(self, groups: Indices) -> None:
        self._groups, self._schedule = groups, _Schedule()
        self._theta: Array | None = None

    def learn(self, x: Array, succeeded: Mask, rows: Indices) -> GaussianProcess:
        refit, restart = self._schedule.due(rows)
        start, steps = (None, 12) if restart or self._theta is None else (self._theta, 3 * refit)
        gp = classify(self._groups, x[rows], succeeded[rows], start, steps)
        self._theta = gp.theta
        return gp
