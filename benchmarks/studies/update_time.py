"""Node update time with job times U(10, 30) and an overhead of 2 (Girdziušas and others, 2012).

    python -m benchmarks.studies.update_time

Times do not depend on the points, so the loop runs with random ones.
"""

import math

import numpy as np

from bayesopt_hpc.sizing.slots import Slots
from bayesopt_hpc.sizing.update_time import PUBLISHED_UPDATES, throughput
from benchmarks.common import JOB_SECONDS, command_line, print_table
from benchmarks.simulated import RandomSearch, SimulatedClock, drive, settings_for
from benchmarks.studies.campaigns import OVERHEAD, FixedBatches, Nodes, PromptCluster

PUBLISHED = {(32, 1): 2.04, (32, 4): 2.77, (1, 1): 22.0, (4, 4): 28.0}
# A synchronous campaign repeats its first update for ever, so it needs many short runs.
SYNCHRONOUS_UPDATES, SYNCHRONOUS_RUNS_PER_RUN = 2, 50


def measure(workers, batch, updates, fixed, seed):
    """Return the mean time between batches, and their mean size."""
    clock, search = SimulatedClock(), RandomSearch(np.random.default_rng(seed))
    cluster = PromptCluster(clock, lambda point: point["x"], Nodes(clock, workers, seed), overhead=OVERHEAD)
    # 32 workers finish fewer than 8 jobs in an update, so this budget outlasts the measured ones.
    jobs = workers + updates * (batch if fixed else min(workers, 8))
    campaign = {"parameters": {"x": [0, 1]}, "cluster": {"max_jobs": workers}, "optimizer": {"batch": batch}}
    settings = settings_for(campaign | {"budget": {"evaluations": jobs}})
    state = drive(settings, cluster, make_optimizer=lambda _: FixedBatches(search, batch, workers) if fixed else search)
    measured = [trial for trial in state.trials.values() if trial.batch <= updates + 1]
    return (measured[-1].proposed_at - measured[0].proposed_at) / updates, (len(measured) - workers) / updates


def rows(runs):
    for (workers, batch), published in PUBLISHED.items():
        model = throughput(Slots(workers, batch), JOB_SECONDS, OVERHEAD)
        updates, count = PUBLISHED_UPDATES, runs
        if workers == batch:
            updates, count = SYNCHRONOUS_UPDATES, runs * SYNCHRONOUS_RUNS_PER_RUN
        cells = [workers, batch, published, f"{model.update_time:.2f} ± {model.standard_error:.2f}"]
        for fixed in (True, False):
            times, sizes = np.transpose([measure(workers, batch, updates, fixed, seed) for seed in range(count)])
            cells.append(f"{times.mean():.2f} ± {times.std() / math.sqrt(count):.2f}")
        yield *cells, f"{sizes.mean():.1f}"


def main(arguments=None):
    parser = command_line(__doc__)
    parser.add_argument("--runs", type=int, default=20)
    header = [
        "workers",
        "λ",
        "published",
        "`bohpc simulate`",
        "loop, exactly λ",
        "loop as it is",
        "its jobs per update",
    ]
    print_table(header, rows(parser.parse_args(arguments).runs))


if __name__ == "__main__":
    main()
