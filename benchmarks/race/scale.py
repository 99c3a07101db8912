"""Time and peak memory of `ask(32)` in 20 dimensions with 256 busy points, as the results grow to 5,000.

    python -m benchmarks.race.scale

The timed `ask` is the optimizer's first, so it pays for fitting the model, as after `bohpc resume`.
"""

import multiprocessing
import resource
import sys
import time

import numpy as np

from benchmarks.common import command_line, print_table
from benchmarks.race.contenders import Bohpc
from benchmarks.race.latency import informed

DIMENSION, BUSY, ASKED = 20, 256, 32
RUSAGE_UNITS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10


def measure(n):
    _, contender = informed(Bohpc, n, DIMENSION)
    for x in np.random.default_rng(1).uniform(size=(BUSY, DIMENSION)):
        contender.optimizer.mark_busy(contender.point(x))
    started = time.process_time()
    contender.optimizer.ask(ASKED)
    seconds = time.process_time() - started
    return n, f"{seconds:.3g}", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // RUSAGE_UNITS_PER_MB


def main(arguments=None):
    parser = command_line(__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[500, 1000, 2000, 5000])
    sizes = parser.parse_args(arguments).sizes
    # A process's peak memory never falls, so each size gets a new process.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table(["results", "CPU s", "peak MB"], pool.imap(measure, sizes))


if __name__ == "__main__":
    main()
