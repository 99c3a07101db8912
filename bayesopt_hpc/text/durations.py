"""Durations as people write them, and as bohpc shows them."""

import math
import re

_SECONDS_IN = {
    **dict.fromkeys(("ms",), 0.001),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("w", "week", "weeks"), 604800.0),
}
_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_PART = re.compile(rf"({_NUMBER})\s*([a-z]+)\s*")
_CLOCK = re.compile(r"(?:([0-9]+)-)?([0-9]+):([0-5][0-9]):([0-5][0-9])")
_MAX_LENGTH = 100


def parse_duration(written: object) -> float:
    """Seconds from a number (of seconds), `1h 30m` or `[days-]HH:MM:SS`. Anything else is a ValueError."""
    text = str(written).strip().lower()
    if re.fullmatch(r"[0-9]+:[0-9]+", text):
        raise ValueError(f"'{text}' could be hours and minutes, or minutes and seconds. Write it like 1h30m or 90s.")
    seconds = _seconds(text) if len(text) <= _MAX_LENGTH else math.nan
    if not math.isfinite(seconds):
        raise ValueError(f"expected a duration such as 90s, 10m, 1h30m, 2d or 12:00:00, not '{text[:_MAX_LENGTH]}'.")
    return seconds


def _seconds(text: str) -> float:
    if re.fullmatch(_NUMBER, text):
        return float(text)
    if clock := _CLOCK.fullmatch(text):
        return sum(float(part or 0) * unit for part, unit in zip(clock.groups(), (86400, 3600, 60, 1), strict=True))
    if not text or _PART.sub("", text):
        return math.nan
    return sum(float(count) * _SECONDS_IN.get(unit, math.nan) for count, unit in _PART.findall(text))


def format_duration(seconds: float) -> str:
    """The two largest units, such as `2h 05m`."""
    if 0 < seconds < 9.95:
        return f"{seconds:.2g}s"
    minutes, second = divmod(max(0, round(seconds)), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    if days:
        return f"{days}d {hour}h"
    if hours:
        return f"{hours}h {minute:02}m"
    return f"{minutes}m {second:02}s" if minutes else f"{second}s"
