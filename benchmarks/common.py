"""What the benchmarks share: seed ranges, simulated workers and Markdown tables."""

import argparse
import heapq

import numpy as np

JOB_SECONDS = (10, 30)


def command_line(description):
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


def seed_range(text):
    """Read `3` or `0-9`."""
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def add_seeds(parser, default):
    parser.add_argument("--seeds", type=seed_range, default=default, help=f"first-last (default {default})")


def finishing_jobs(ask, workers, jobs, seed):
    """Yield (time, point) as simulated jobs end; each free worker gets `ask(busy points)` at once."""
    durations, running, now, submitted = np.random.default_rng(seed), [], 0.0, 0
    for _ in range(jobs):
        while len(running) < workers and submitted < jobs:
            point = ask([job[1] for job in running])
            heapq.heappush(running, (now + durations.uniform(*JOB_SECONDS), point))
            submitted += 1
        now, point = heapq.heappop(running)
        yield now, point


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def spread(values, digits=2):
    """The median, with the quartiles in brackets."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    return f"{median:.{digits}g} [{low:.{digits}g}, {high:.{digits}g}]"


def print_table(header, rows):
    """Print each row as soon as it is known, since `rows` may take minutes to compute."""
    print("|", " | ".join(header), "|")
    print("|" + "---|" * len(header), flush=True)
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
