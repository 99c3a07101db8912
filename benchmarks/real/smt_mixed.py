"""The mixed-variable example of SMT's documentation: 33 evaluations, here with 4 workers. The minimum is -15.

python -m benchmarks.real.smt_mixed
"""

from bayesopt_hpc import Optimizer
from benchmarks.common import add_seeds, command_line, finishing_jobs, print_table, spread
from benchmarks.real.versus import WORKERS

BUDGET, TARGET, PRINTED_BY_SMT = 33, -14.99, -14.7
COLOURS, SHAPES = {"blue": 1, "red": 2, "green": 3}, {"square": 1, "circle": 0.95}
PARAMETERS = {
    "x": [-5, 5],
    "colour": {"choices": list(COLOURS)},
    "shape": {"choices": list(SHAPES)},
    "offset": {"low": 0, "high": 2, "type": "int"},
}


def cost(x, colour, shape, offset):
    return COLOURS[colour] * SHAPES[shape] * x + offset


def run(seed):
    """Return the best value, and the number of evaluations that reached the target (None if none did)."""
    optimizer, needed = Optimizer(PARAMETERS, seed=seed, workers=WORKERS), None
    for count, (_, point) in enumerate(finishing_jobs(lambda busy: optimizer.ask(1)[0], WORKERS, BUDGET, seed), 1):
        optimizer.tell(point, cost(**point))
        if needed is None and cost(**point) <= TARGET:
            needed = count
    return optimizer.best.value, needed


def main(arguments=None):
    parser = command_line(__doc__)
    add_seeds(parser, "0-9")
    runs = [run(seed) for seed in parser.parse_args(arguments).seeds]
    needed = [count for _, count in runs if count]
    print_table(
        ["SMT prints", "bohpc", f"runs that reach {TARGET}", "after evaluations"],
        [[PRINTED_BY_SMT, spread([b for b, _ in runs], 4), f"{len(needed)} of {len(runs)}", needed and spread(needed)]],
    )


if __name__ == "__main__":
    main()
