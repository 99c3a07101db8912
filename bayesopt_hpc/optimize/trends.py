"""Covariances for the broad shape of a function, which a stationary kernel learns only point by point."""

import math

import numpy as np

from bayesopt_hpc.optimize.arrays import Array
from bayesopt_hpc.optimize.covariances import Covariance, Prior, Scaled, Sum, Traced, extent, length_prior
from bayesopt_hpc.optimize.profiles import Kernel
from bayesopt_hpc.optimize.space import Space


class Quadratic(Covariance):
    """(1 + u·v)² / 4: a quadratic with random coefficients. θ is fixed: the centre and scale that turn x into u."""

    def __init__(self, width: int) -> None:
        self.size = width + 1

    def prior(self, x: Array) -> Prior:
        return Prior.fixed(np.append(x.mean(axis=0), math.sqrt(12 / x.shape[1]) / extent(x)))

    def gram(self, theta: Array, x: Array) -> Traced:
        return self.cross(theta, x, x)[0], lambda _: np.zeros(self.size)

    def cross(self, theta: Array, a: Array, b: Array) -> Traced:
        v = (b - theta[:-1]) * theta[-1] ** 2
        root = (a - theta[:-1]) @ (0.5 * v.T) + 0.5
        return root * root, lambda weights: (weights * root) @ v

    def diagonal(self, theta: Array, a: Array) -> Traced:
        u = (a - theta[:-1]) * theta[-1]
        root = 0.5 + 0.5 * (u * u).sum(axis=1)
        return root * root, lambda weights: (2 * theta[-1] * weights * root)[:, None] * u


class MainEffects(Covariance):
    """The mean of one kernel per column: a sum of functions of one parameter each. θ holds log length scales."""

    def __init__(self, kernel: Kernel, width: int) -> None:
        self._kernel, self.size = kernel, width

    def prior(self, x: Array) -> Prior:
        return length_prior(self.size, 0.15 * extent(x))

    def _terms(self, theta: Array, a: Array, b: Array) -> tuple[Array, Array, Array]:
        scale = np.exp(-theta)
        delta = np.ascontiguousarray((a * scale).T)[:, :, None] - np.ascontiguousarray((b * scale).T)[:, None, :]
        value, slope = self._kernel.with_slope(np.abs(delta))
        slope *= delta
        return value.mean(axis=0), delta, slope

    def gram(self, theta: Array, x: Array) -> Traced:
        value, delta, slope = self._terms(theta, x, x)
        return value, lambda weights: (slope * delta).reshape(self.size, -1) @ weights.ravel() / -self.size

    def cross(self, theta: Array, a: Array, b: Array) -> Traced:
        value, _, slope = self._terms(theta, a, b)
        return value, lambda weights: np.einsum("kij,ij->ik", slope, weights) * np.exp(-theta) / self.size


def with_trends(covariance: Covariance, space: Space) -> list[Covariance]:
    bowl = Scaled(Quadratic(space.width), Prior.normal(0.0, 3.0, -10.0, 10.0))
    return [Sum([covariance, bowl])]
