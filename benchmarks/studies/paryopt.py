"""Record PARyOpt's side of the distance study. It needs an environment of its own:

    pip install paryopt "numpy<2" "scipy<1.14"
    python -m benchmarks.studies.paryopt --dimensions 2 --seeds 0-2 > benchmarks/studies/paryopt.csv
    python -m benchmarks.studies.paryopt --dimensions 5 --seeds 0 >> benchmarks/studies/paryopt.csv

As in its paper: one point at a time, a squared exponential kernel, and LCB with an annealed κ. The paper gives no
schedule; here κ falls from 10 to 0.1, and the length scale is fitted every 10 iterations.
"""

import logging
import tempfile
import warnings

import numpy as np

from benchmarks.common import add_seeds, command_line
from benchmarks.studies.shifted import BUDGETS, FUNCTIONS, distance, shifted

REFIT_EVERY = 10


def best_point(problem, seed, folder):
    from PARyOpt import BayesOpt
    from PARyOpt.evaluators import FunctionEvaluator

    np.random.seed(seed)
    initial, width = 2 * problem.dim + 2, problem.upper[0] - problem.lower[0]
    iterations = problem.budget - initial
    optimizer = BayesOpt(
        FunctionEvaluator(problem.function).evaluate_population,
        problem.lower,
        problem.upper,
        problem.dim,
        n_init=initial,
        kern_function="sqr_exp",
        acq_func="LCB",
        kappa_strategy=lambda iteration: 10 * 0.01 ** (iteration / iterations),
        if_restart=False,
        restart_filename=f"{folder}/state.dat",
    )
    for iteration in range(iterations):
        if iteration % REFIT_EVERY == 0:
            optimizer.estimate_best_kernel_parameters([[0.01 * width, width]])
        optimizer.update_iter()
    return optimizer.get_current_best()[0]


def main(arguments=None):
    parser = command_line(__doc__)
    parser.add_argument("--dimensions", nargs="+", type=int, choices=BUDGETS, default=list(BUDGETS))
    add_seeds(parser, "0-2")
    args = parser.parse_args(arguments)
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        for seed in args.seeds:
            for dim in args.dimensions:
                for name in FUNCTIONS:
                    x = best_point(shifted(name, dim, seed), seed, folder)
                    print(f"paryopt,{name}{dim},{seed},{distance(name, x):.4g}", flush=True)


if __name__ == "__main__":
    main()
