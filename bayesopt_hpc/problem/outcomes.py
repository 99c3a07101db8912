"""What an evaluation yields when it does not yield a value."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ValueNotReady:
    """The result is not there yet: ask again, until the grace period ends."""

    reason: str = "the result is not ready"


@dataclass(frozen=True)
class EvaluationFailed:
    """This point has no value: it is never run or proposed again."""

    reason: str = "the evaluation failed"


@dataclass(frozen=True)
class EvaluateAgain:
    """The point is not to blame: run it again in a fresh folder."""

    reason: str = "the evaluation asked to be repeated"


Outcome = dict[str, float] | ValueNotReady | EvaluationFailed | EvaluateAgain
