"""CPU seconds from one new result to one new point, with n results known and mu jobs running.

python -m benchmarks.race.latency bohpc optuna
"""

import time

import numpy as np

from benchmarks.common import command_line
from benchmarks.race.contenders import CONTENDERS
from benchmarks.race.problems import ackley, cube

SIZES = {100: (6, 7), 300: (8, 31), 1000: (10, 31)}  # n: dimension, mu
ROUNDS = 30


def informed(contender, n, dim):
    """Return a problem, and an optimizer that was told its values at n random points."""
    problem, optimizer = cube(ackley, dim, -20, 40, 0.0, 0), contender(dim, 0)
    for x in np.random.default_rng(0).uniform(size=(n, dim)):
        optimizer.tell(x, problem(x))
    return problem, optimizer


def latency(contender, n, dim, mu):
    """Mean over many rounds, so that an occasional full refit is paid for."""
    problem, optimizer = informed(contender, n, dim)
    busy = optimizer.occupy(mu)
    busy.append(optimizer.ask(busy))
    started = time.process_time()
    for _ in range(ROUNDS):
        x = busy.pop(0)
        optimizer.tell(x, problem(x))
        busy.append(optimizer.ask(busy))
    return (time.process_time() - started) / ROUNDS


def main(arguments=None):
    parser = command_line(__doc__)
    parser.add_argument("contenders", nargs="+", choices=[name for name, c in CONTENDERS.items() if hasattr(c, "ask")])
    parser.add_argument("--sizes", nargs="+", type=int, choices=SIZES, default=list(SIZES))
    args = parser.parse_args(arguments)
    print("contender,n,dimension,mu,seconds")
    for n in args.sizes:
        for name in args.contenders:
            print(name, n, *SIZES[n], f"{latency(CONTENDERS[name], n, *SIZES[n]):.3g}", sep=",", flush=True)


if __name__ == "__main__":
    main()
