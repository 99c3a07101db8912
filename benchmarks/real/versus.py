"""bohpc against Optuna's GPSampler on constrained, noisy, mixed and bi-objective problems, with 4 workers.

    python -m benchmarks.real.versus run bohpc > mine.csv
    python -m benchmarks.real.versus table mine.csv

Both start from the same evaluated Latin hypercube, and each free worker gets one new point at once.
"""

import time
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from benchmarks.common import add_seeds, command_line, finishing_jobs, print_table, spread
from benchmarks.race.results import REGRET_FLOOR, read_runs
from benchmarks.real.contenders import CONTENDERS
from benchmarks.real.problems import PROBLEMS

WORKERS = 4
RECORDED = Path(__file__).parent / "optuna.csv"


def value_at(spec, share):
    """The value that lies a share of the way through a parameter's range."""
    if isinstance(spec, list):
        return spec[0] + share * (spec[1] - spec[0])
    if spec.get("log"):
        return spec["low"] * (spec["high"] / spec["low"]) ** share
    levels = spec.get("choices") or np.arange(spec["low"], spec["high"] + 1e-9, spec.get("step", 1)).tolist()
    level = levels[int(share * len(levels))]
    return int(level) if spec.get("type") == "int" else level


def points_at(parameters, shares):
    return [{name: value_at(parameters[name], row[i]) for i, name in enumerate(parameters)} for row in shares.tolist()]


def run(contender, problem, seed):
    """Return the score of what the contender reports, and its mean CPU seconds per proposal."""
    optimizer, noise = contender(problem, seed), np.random.default_rng([seed, 1])
    dim = len(problem.parameters)
    design = points_at(problem.parameters, qmc.LatinHypercube(dim, seed=seed).random(max(10, 2 * dim + 2)))
    for point in design:
        optimizer.tell(point, problem.observe(point, noise))
    proposals, started = problem.budget - len(design), time.process_time()
    for _, point in finishing_jobs(optimizer.ask, WORKERS, proposals, seed):
        optimizer.tell(point, problem.observe(point, noise))
    return problem.score(optimizer.report()), (time.process_time() - started) / proposals


def run_all(args):
    for seed in args.seeds:
        for name in args.problems:
            score, seconds = run(CONTENDERS[args.contender], PROBLEMS[name], seed)
            print(f"{args.contender},{name},{seed},{score:.6g},{seconds:.4g}", flush=True)


def rows(paths):
    for name, runs in read_runs([*paths, RECORDED]).items():
        if "bohpc" not in runs:
            continue
        ours, theirs = (np.maximum(runs[contender][:, 0], REGRET_FLOOR) for contender in CONTENDERS)
        measure, sign, digits = ("hypervolume", -1, 4) if PROBLEMS[name].reference else ("regret", 1, 2)
        lead = sign * (np.median(theirs) - np.median(ours))
        winner = "bohpc" if lead > 0 else "Optuna" if lead < 0 else "tie"
        yield name, PROBLEMS[name].budget, measure, spread(ours, digits), spread(theirs, digits), winner


def main(arguments=None):
    parser = command_line(__doc__)
    actions = parser.add_subparsers(required=True)
    race = actions.add_parser("run", help="print one row per run: contender, problem, seed, score, CPU seconds")
    race.add_argument("contender", choices=CONTENDERS)
    race.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    add_seeds(race, "0-9")
    race.set_defaults(action=run_all)
    table = actions.add_parser("table", help="print medians and quartiles beside Optuna's recorded ones")
    table.add_argument("files", nargs="+", type=Path)
    header = ["problem", "budget", "measure", "bohpc", "Optuna", "better"]
    table.set_defaults(action=lambda args: print_table(header, rows(args.files)))
    args = parser.parse_args(arguments)
    args.action(args)


if __name__ == "__main__":
    main()
