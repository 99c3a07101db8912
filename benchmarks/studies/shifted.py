"""The benchmark functions of Pokuri and others (2018), with their optima moved off the centre of the box."""

import numpy as np

from benchmarks.race.problems import Problem, ackley, griewank, rastrigin, rosenbrock

# name: the function, its optimum's coordinates, the width of the box
FUNCTIONS = {
    "ackley": (ackley, 0.0, 65.536),
    "rosenbrock": (rosenbrock, 1.0, 4.096),
    "rastrigin": (rastrigin, 0.0, 24.0),
    "griewank": (griewank, 0.0, 1200.0),
}
BUDGETS = {2: 100, 5: 100, 10: 150, 20: 200}  # by dimension


def shifted(name, dim, seed):
    """Each seed has its own box, with the optimum 10 to 30% of the width from the centre in every coordinate."""
    function, optimum, width = FUNCTIONS[name]
    rng = np.random.default_rng([seed, dim])
    lower = optimum - width * (0.5 + rng.choice([-1, 1], dim) * rng.uniform(0.1, 0.3, dim))
    return Problem(function, lower, lower + width, 0.0, BUDGETS[dim])


def distance(name, x):
    """The largest distance of a coordinate from the optimum, in the function's own units."""
    return float(np.max(np.abs(x - FUNCTIONS[name][1])))
