"""Jobs wasted and regret where a third of the box crashes, with failure learning on and off; 4 workers.

python -m benchmarks.real.crashes
"""

import math

import numpy as np

from bayesopt_hpc import EvaluationFailed, Optimizer
from benchmarks.common import add_seeds, command_line, finishing_jobs, print_table, spread
from benchmarks.race.problems import branin
from benchmarks.race.results import REGRET_FLOOR
from benchmarks.real.problems import BRANIN_MINIMUM, SQUARE, unit_box
from benchmarks.real.versus import WORKERS

BUDGET = 60
EDGE = 2 - math.sqrt(2 / 3)  # x0 + x1 exceeds this in a third of the box


def holed_branin(x, y):
    """Crashes in a disc that hides one of the three optima."""
    if math.pi * ((x - 0.6) ** 2 + (y - 0.35) ** 2) < 1 / 3:
        return EvaluationFailed("crashed")
    return branin([15 * x - 5, 15 * y]) - BRANIN_MINIMUM


def cut_bowl(x0, x1, x2, x3):
    """The bowl's bottom crashes, so the optimum lies on the edge of the crashing region."""
    if x0 + x1 > EDGE:
        return EvaluationFailed("crashed")
    return (x0 - 0.8) ** 2 + (x1 - 0.6) ** 2 + 2 * (x2 - 0.3) ** 2 + 3 * (x3 - 0.7) ** 2 - (1.4 - EDGE) ** 2 / 2


PROBLEMS = {"holed-branin2": (holed_branin, SQUARE), "cut-bowl4": (cut_bowl, unit_box(4))}


def run(function, parameters, learn_failures, seed):
    """Return the number of crashed jobs, those of the initial design included, and the regret."""
    optimizer, crashed = Optimizer(parameters, seed=seed, workers=WORKERS, learn_failures=learn_failures), 0
    for _, point in finishing_jobs(lambda busy: optimizer.ask(1)[0], WORKERS, BUDGET, seed):
        outcome = function(**point)
        crashed += isinstance(outcome, EvaluationFailed)
        optimizer.tell(point, outcome)
    return crashed, max(optimizer.best.value, REGRET_FLOOR)


def rows(seeds):
    for name, problem in PROBLEMS.items():
        for learn_failures in (True, False):
            crashed, regrets = np.transpose([run(*problem, learn_failures, seed) for seed in seeds])
            yield name, "on" if learn_failures else "off", spread(crashed, 3), spread(regrets)


def main(arguments=None):
    parser = command_line(__doc__)
    add_seeds(parser, "0-9")
    print_table(["problem", "learning", f"crashed of {BUDGET}", "regret"], rows(parser.parse_args(arguments).seeds))


if __name__ == "__main__":
    main()
