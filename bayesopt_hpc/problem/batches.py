"""When a new batch of points is due."""

import math


def awaited(blocking_fraction: float, newest: int) -> int:
    """How many of the newest batch must end before the next is proposed. As floats, 0.28 × 25 is just above 7."""
    return math.ceil(blocking_fraction * newest - 1e-9)
