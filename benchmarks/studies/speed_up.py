"""Speed-up of synchronous batches of 4 over single points (Girdziušas and others, 2012).

python -m benchmarks.studies.speed_up
"""

from benchmarks.common import add_seeds, command_line, print_table
from benchmarks.studies.campaigns import NRI_LEVELS, PROBLEMS_OF_2012, speed_ups, times_to_improve

PUBLISHED = dict(zip(PROBLEMS_OF_2012, (2.5, 2.5, 1.4), strict=True))
EVALUATIONS = {1: 100, 4: 160}  # by batch; a campaign stops as soon as it reaches the highest level


def rows(problems, seeds):
    for name in problems:
        single, batched = (
            [times_to_improve(name, workers=batch, batch=batch, evaluations=budget, seed=seed) for seed in seeds]
            for batch, budget in EVALUATIONS.items()
        )
        yield name, PUBLISHED[name], *speed_ups(single, batched)


def main(arguments=None):
    parser = command_line(__doc__)
    parser.add_argument("--problems", nargs="+", choices=PUBLISHED, default=list(PUBLISHED))
    add_seeds(parser, "0-19")
    args = parser.parse_args(arguments)
    header = ["problem", "published, at most", *(f"NRI {level}" for level in NRI_LEVELS)]
    print_table(header, rows(args.problems, args.seeds))


if __name__ == "__main__":
    main()
