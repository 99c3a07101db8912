"""Simulated time to reach a fixed regret with 1 to 32 workers, integrating over the busy points or ignoring them.

    python -m benchmarks.race.efficiency --seeds 0-4

Job times are U(10, 30). The clock starts with the first job of the optimizer's own initial design.
"""

import math

import numpy as np

from benchmarks.common import add_seeds, command_line, finishing_jobs, print_table
from benchmarks.race.contenders import Bohpc
from benchmarks.race.problems import PROBLEMS

TARGET_REGRETS = {"branin2": 1e-3, "ackley5": 3.0, "rank1approx9": 0.05}
MOST_JOBS = 400
STRATEGIES = ("integrate", "ignore")


def time_to_target(name, workers, busy, seed):
    """Return the time and the number of finished jobs at which the target was met; infinite if it never was."""
    problem = PROBLEMS[name]
    optimizer = Bohpc(problem.dim, seed, workers=workers, busy=busy)
    for jobs, (now, x) in enumerate(finishing_jobs(optimizer.ask, workers, MOST_JOBS, seed), start=1):
        value = problem(x)
        if value - problem.minimum <= TARGET_REGRETS[name]:
            return now, jobs
        optimizer.tell(x, value)
    return math.inf, math.inf


def rows(name, worker_counts, seeds):
    first_time = None
    for workers in worker_counts:
        # A single worker has no busy points, so one strategy stands for both.
        strategies = STRATEGIES if workers > 1 else STRATEGIES[:1]
        medians = [np.median([time_to_target(name, workers, busy, s) for s in seeds], axis=0) for busy in strategies]
        first_time = first_time or medians[0][0]
        cells = [f"{seconds:.0f} ({jobs:.0f})" for seconds, jobs in medians]
        yield workers, cells[0], f"{first_time / medians[0][0]:.1f}", cells[-1]


def main(arguments=None):
    parser = command_line(__doc__)
    parser.add_argument("--problems", nargs="+", choices=TARGET_REGRETS, default=list(TARGET_REGRETS))
    parser.add_argument("--workers", nargs="+", type=int, default=[1, 4, 8, 32])
    add_seeds(parser, "0-4")
    args = parser.parse_args(arguments)
    for name in args.problems:
        print(f"{name}: median time (jobs) to a regret of {TARGET_REGRETS[name]:g}\n")
        print_table(["workers", "integrate", "speed-up", "ignore"], rows(name, args.workers, args.seeds))


if __name__ == "__main__":
    main()
