"""Kriging of four curves, with a fixed and with a fitted length scale (Pokuri and others, 2018).

    python -m benchmarks.studies.curves

The kernel is the squared exponential, as in the paper. The error is the root mean square on a grid, and the width
that of the mean 95% interval, both divided by the curve's standard deviation.
"""

import numpy as np

from benchmarks.common import add_seeds, command_line, print_table, spread
from benchmarks.studies.campaigns import as_point, run_campaign

# formula: the function, its interval, the evaluations. The paper gives neither of the last two.
CURVES = {
    "x + 0.5": (lambda x: x + 0.5, (0, 1), 6),
    "(x − 0.5)² + 1": (lambda x: (x - 0.5) ** 2 + 1, (0, 1), 6),
    "sin(3x² + (x − 8)² + 1)": (lambda x: np.sin(3 * x**2 + (x - 8) ** 2 + 1), (0, 1), 10),
    "sin(((x − 6)/40)² + ((2x + 1)/10)³)": (
        lambda x: np.sin(((x - 6) / 40) ** 2 + ((2 * x + 1) / 10) ** 3),
        (-12, 12),
        30,
    ),
}
LENGTH_SCALES = (0.1, "fit")
GRID = np.linspace(0, 1, 200)


def run(curve, interval, evaluations, length_scale, seed):
    """Return the error and the interval's width."""
    used = []

    def keep(optimizer):
        used.append(optimizer)
        return optimizer

    run_campaign(
        lambda x: curve(np.interp(x[0], (0, 1), interval)),
        1,
        workers=1,
        budget={"evaluations": evaluations},
        seed=seed,
        adapt=keep,
        initial=3,
        criterion="variance",
        kernel={"name": "squared_exponential", "length_scale": length_scale, "trend": False},
        noise=False,
    )
    points, truth = [as_point([x]) for x in GRID], curve(np.interp(GRID, (0, 1), interval))
    low, high = used[0].interval(points)
    error = np.sqrt(np.mean((used[0].predict(points)[0] - truth) ** 2))
    return error / truth.std(), np.mean(high - low) / truth.std()


def rows(seeds):
    for formula, curve in CURVES.items():
        results = np.array([[run(*curve, length_scale, seed) for seed in seeds] for length_scale in LENGTH_SCALES])
        yield formula, curve[-1], *map(spread, results[:, :, 0]), *(f"{np.median(w):.2g}" for w in results[:, :, 1])


def main(arguments=None):
    parser = command_line(__doc__)
    add_seeds(parser, "0-9")
    header = ["curve", "points", "error, fixed", "error, fitted", "width, fixed", "width, fitted"]
    print_table(header, rows(parser.parse_args(arguments).seeds))


if __name__ == "__main__":
    main()
