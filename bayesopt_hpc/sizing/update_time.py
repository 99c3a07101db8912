"""The node update time of Girdziušas and others (2012): the mean time between two batches of new jobs."""

import heapq
import math
import random
import statistics
from dataclasses import dataclass

from bayesopt_hpc.errors import InputError
from bayesopt_hpc.sizing.slots import Slots
from bayesopt_hpc.text.durations import parse_duration

PUBLISHED_UPDATES = 250
JOBS_PER_WORKER = 7  # about what 250 updates give the 32 workers of the published table
RELATIVE_ERROR = 0.004  # five standard errors make 2%
LEAST_JOBS, MOST_JOBS = 200_000, 3_000_000


@dataclass(frozen=True)
class Throughput:
    update_time: float
    standard_error: float
    utilization: float
    runs: int


def parse_job_time(text: str) -> tuple[float, float]:
    """The shortest and the longest job time, from `10:30`, `10m:30m` or a single duration."""
    try:
        times = [parse_duration(part) for part in text.split(":")]
    except ValueError:
        times = []
    if len(times) not in (1, 2) or times[0] > times[-1] or not times[-1]:
        raise InputError(f"expected SHORTEST:LONGEST, such as 10:30 or 45m:2h, not '{text}'.", ("--job-time",))
    return times[0], times[-1]


def throughput(slots: Slots, job_time: tuple[float, float], overhead: float, redraw: bool = False) -> Throughput:
    """Average over runs until the update time is stable. Job times are uniform between the two given ones."""
    updates = max(min(PUBLISHED_UPDATES, LEAST_JOBS // slots.batch), JOBS_PER_WORKER * slots.workers // slots.batch)
    runs_at_once = math.ceil(LEAST_JOBS / (updates * slots.batch))
    rng = random.Random(0)
    runs: list[tuple[float, float]] = []
    while True:
        runs += [_run(slots, job_time, overhead, redraw, updates, rng) for _ in range(max(2, runs_at_once))]
        times, work = zip(*runs, strict=True)
        mean, error = statistics.fmean(times), statistics.stdev(times) / math.sqrt(len(runs))
        if error <= RELATIVE_ERROR * mean or len(runs) * updates * slots.batch >= MOST_JOBS:
            return Throughput(mean / updates, error / updates, sum(work) / (slots.workers * sum(times)), len(runs))


def _run(
    slots: Slots, job_time: tuple[float, float], overhead: float, redraw: bool, updates: int, rng: random.Random
) -> tuple[float, float]:
    """Start with every worker busy; return the time that the updates take and the work done in it."""
    durations = [rng.uniform(*job_time) for _ in range(slots.workers)]
    ends = sorted((duration, worker) for worker, duration in enumerate(durations))
    now, work, newest = 0.0, sum(durations), durations.copy()
    for _ in range(updates):
        freed = [heapq.heappop(ends) for _ in range(slots.batch)]
        now = max(now, freed[-1][0], *sorted(newest)[: slots.awaited(len(newest))]) + overhead
        newest = []
        for _, worker in freed:
            duration = rng.uniform(*job_time) if redraw else durations[worker]
            heapq.heappush(ends, (now + duration, worker))
            newest.append(now + duration)
            work += duration
    return now, work - sum(end - now for end, _ in ends if end > now)
