"""The three settings that decide when new jobs are proposed."""

import math
from dataclasses import dataclass

from bayesopt_hpc.errors import InputError


@dataclass(frozen=True, order=True)
class Slots:
    workers: int
    batch: int = 1
    blocking_fraction: float = 0.0

    def __post_init__(self) -> None:
        if not 1 <= self.batch <= self.workers:
            raise InputError(
                f"a batch of {self.batch} never finds that many free slots among {self.workers} workers. "
                "Lower --batch or raise --workers."
            )

    def awaited(self, newest: int) -> int:
        """How many of the newest batch must end before the next is proposed."""
        return math.ceil(self.blocking_fraction * newest - 1e-9)
