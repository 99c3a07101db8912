"""32 asynchronous workers: batches of 4 against single points, and whether the busy points help (2012).

python -m benchmarks.studies.asynchronous
"""

from functools import partial

from benchmarks.common import add_seeds, command_line, print_table
from benchmarks.studies.campaigns import NRI_LEVELS, PROBLEMS_OF_2012, FixedBatches, speed_ups, times_to_improve

WORKERS, EVALUATIONS = 32, 250


def exactly(batch):
    return {"batch": batch, "adapt": partial(FixedBatches, size=batch, first=WORKERS)}


METHODS = {"λ = 1": exactly(1), "λ = 4": exactly(4), "λ = 4, `ignore`": exactly(4) | {"busy": "ignore"}, "default": {}}
# The faster is named first.
COMPARISONS = [("λ = 4", "λ = 1"), ("λ = 4", "λ = 4, `ignore`"), ("default", "λ = 4")]


def rows(problems, seeds, evaluations):
    for name in problems:
        times = {
            method: [times_to_improve(name, workers=WORKERS, evaluations=evaluations, seed=s, **options) for s in seeds]
            for method, options in METHODS.items()
        }
        for fast, slow in COMPARISONS:
            yield name, f"{fast} over {slow}", *speed_ups(times[slow], times[fast])


def main(arguments=None):
    parser = command_line(__doc__)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS_OF_2012, default=PROBLEMS_OF_2012)
    parser.add_argument("--evaluations", type=int, default=EVALUATIONS)
    add_seeds(parser, "0-6")
    args = parser.parse_args(arguments)
    header = ["problem", "speed-up of", *(f"NRI {level}" for level in NRI_LEVELS)]
    print_table(header, rows(args.problems, args.seeds, args.evaluations))


if __name__ == "__main__":
    main()
