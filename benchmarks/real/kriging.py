"""Kriging mode with 4 workers against a space-filling design of equal size, under the same surrogate.

    python -m benchmarks.real.kriging

The error is the root mean square at 1,000 random points, divided by the function's standard deviation.
"""

import math

import numpy as np
from scipy.stats import qmc

from bayesopt_hpc import Optimizer
from benchmarks.common import add_seeds, command_line, finishing_jobs, print_table, spread
from benchmarks.real.versus import WORKERS, points_at

TEST_POINTS = 1000


def bump(x, y):
    """A gentle surface with one local feature, a narrow peak."""
    return math.sin(2 * x + y) + 2 * math.exp(-((x - 0.7) ** 2 + (y - 0.25) ** 2) / (2 * 0.08**2))


def ishigami(x, y, z):
    """Smooth throughout."""
    return math.sin(x) * (1 + 0.1 * z**4) + 7 * math.sin(y) ** 2


PROBLEMS = {
    "bump2": (bump, {name: [0, 1] for name in "xy"}, 50),
    "ishigami3": (ishigami, {name: [-math.pi, math.pi] for name in "xyz"}, 80),
}


def accuracy(optimizer, function, parameters):
    """Return the relative error, and the percentage of test points inside their 95% interval."""
    points = points_at(parameters, np.random.default_rng(0).uniform(size=(TEST_POINTS, len(parameters))))
    truth = np.array([function(**point) for point in points])
    low, high = optimizer.interval(points, 0.95)
    error = np.sqrt(np.mean((optimizer.predict(points)[0] - truth) ** 2)) / truth.std()
    return error, 100 * np.mean((low <= truth) & (truth <= high))


def run(function, parameters, budget, adaptive, seed):
    optimizer = Optimizer(parameters, seed=seed, workers=WORKERS, criterion="variance")
    if adaptive:
        points = (point for _, point in finishing_jobs(lambda busy: optimizer.ask(1)[0], WORKERS, budget, seed))
    else:
        hypercube = qmc.LatinHypercube(len(parameters), seed=seed, optimization="random-cd")
        points = points_at(parameters, hypercube.random(budget))
    for point in points:
        optimizer.tell(point, function(**point))
    return accuracy(optimizer, function, parameters)


def rows(seeds):
    for name, problem in PROBLEMS.items():
        for design, adaptive in (("criterion: variance", True), ("optimized Latin hypercube", False)):
            errors, coverages = np.transpose([run(*problem, adaptive, seed) for seed in seeds])
            yield name, problem[-1], design, spread(errors), spread(coverages, 3)


def main(arguments=None):
    parser = command_line(__doc__)
    add_seeds(parser, "0-9")
    print_table(["function", "points", "design", "error", "coverage, %"], rows(parser.parse_args(arguments).seeds))


if __name__ == "__main__":
    main()
