"""The kinds of parameter, and how each is declared under `parameters:`."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeGuard

from bayesopt_hpc.errors import InputError, Where, suggest

Value = float | int | str | bool
Point = dict[str, Value]

MAX_PARAMETERS = 200
MAX_CHOICES = 1000
MAX_LEVELS = 2**52  # beyond this, neighbouring levels are the same float
# Templates know `trial` and `attempt` beside the parameters; the rest are words of their syntax.
RESERVED_NAMES = frozenset(
    {"trial", "attempt", "self", "and", "or", "not", "if", "else", "in", "is"}
    | {"true", "false", "none", "True", "False", "None"}
)


def is_number(value: object) -> TypeGuard[float]:
    """True for a finite number that is not a truth value."""
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


@dataclass(frozen=True)
class Real:
    name: str
    low: float
    high: float
    log: bool = False

    def admits(self, value: object) -> bool:
        return is_number(value) and self.low <= value <= self.high


@dataclass(frozen=True)
class Integer:
    name: str
    low: int
    high: int
    log: bool = False

    def admits(self, value: object) -> bool:
        return is_number(value) and self.low <= value <= self.high and value == round(value)


@dataclass(frozen=True)
class Stepped:
    """low, low + step, ... up to high, computed in decimal so that three steps of 0.1 are 0.3."""

    name: str
    low: float
    high: float
    step: float
    whole: bool = False

    @property
    def count(self) -> int:
        return int((_decimal(self.high) - _decimal(self.low)) / _decimal(self.step)) + 1

    def level(self, index: int) -> float:
        exact = _decimal(self.low) + index * _decimal(self.step)
        return int(exact) if self.whole else float(exact)

    def admits(self, value: object) -> bool:
        if not (is_number(value) and self.low <= value <= self.high):
            return False
        return abs(value - self.level(round((value - self.low) / self.step))) <= 1e-9 * self.step


@dataclass(frozen=True)
class Choice:
    name: str
    choices: tuple[Value, ...]

    def admits(self, value: object) -> bool:
        return value in self.choices


@dataclass(frozen=True)
class Fixed:
    name: str
    value: Value

    def admits(self, value: object) -> bool:
        return value == self.value


Parameter = Real | Integer | Stepped | Choice | Fixed

_FORMS = "write [low, high], {low: .., high: ..}, {choices: [..]} or {value: ..}"
_KEYS = ("low", "high", "log", "type", "step", "choices", "value")


def parse_parameters(declared: object) -> tuple[Parameter, ...]:
    """Read the mapping under `parameters:`."""
    where = ("parameters",)
    if not isinstance(declared, Mapping) or not declared:
        raise InputError("expected names with their ranges, such as `x: [0, 1]`.", where)
    if len(declared) > MAX_PARAMETERS:
        raise InputError(f"{len(declared)} parameters are more than the limit of {MAX_PARAMETERS}.", where)
    parameters = tuple(_parse(name, form, (*where, str(name))) for name, form in declared.items())
    if all(isinstance(parameter, Fixed) for parameter in parameters):
        raise InputError("every parameter is fixed, so there is nothing to vary. Give one a range.", where)
    return parameters


def has_meaning(parameter: Parameter, value: Value) -> bool:
    """Whether a result at this value says anything about the parameter, if only from beyond its range."""
    return isinstance(parameter, Choice) or (
        parameter.admits(value) if isinstance(parameter, Fixed) else is_number(value)
    )


def example_value(parameter: Parameter) -> Value:
    """A value in the middle of what the parameter admits."""
    match parameter:
        case Real(low=low, high=high, log=log):
            return math.sqrt(low) * math.sqrt(high) if log else low + (high - low) / 2
        case Integer(low=low, high=high):
            return (low + high) // 2
        case Stepped():
            return parameter.level(parameter.count // 2)
        case Choice(choices=choices):
            return choices[0]
    return parameter.value


def check_name(name: object, where: Where) -> str:
    """Names of parameters and outputs are used in expressions and templates, so they must read as one word."""
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError("a name must start with a letter and hold only letters, digits and underscores.", where)
    if name in RESERVED_NAMES:
        raise InputError(f"the name '{name}' is reserved. Choose another, such as '{name}_'.", where)
    return name


def _parse(name: object, form: object, where: Where) -> Parameter:
    name = check_name(name, where)
    if not isinstance(form, Mapping):
        ends = _as_list(form)
        if ends is None or len(ends) != 2:
            hint = "For a list of values write {choices: [..]}." if ends else "For a fixed one write {value: ..}."
            raise InputError(f"{_FORMS}. {hint}", where)
        form = {"low": ends[0], "high": ends[1]}
    for key in form:
        if key not in _KEYS:
            raise InputError(f"unknown key '{key}'. {suggest(str(key), _KEYS)}", (*where, str(key)))
    for key in ("value", "choices"):
        if key in form and len(form) > 1:
            raise InputError(f"`{key}` stands alone; {_FORMS}.", where)
    if "value" in form:
        return Fixed(name, _plain(form["value"], (*where, "value")))
    if "choices" in form:
        return _choice(name, form["choices"], (*where, "choices"))
    return _range(name, form, where)


def _choice(name: str, listed: object, where: Where) -> Choice:
    items = _as_list(listed)
    if not items or len(items) > MAX_CHOICES:
        raise InputError(f"expected a list of 1 to {MAX_CHOICES} values, such as [upwind, linear].", where)
    choices = tuple(_plain(item, (*where, index)) for index, item in enumerate(items))
    for index, choice in enumerate(choices):
        if choice in choices[:index]:
            raise InputError(f"{choice!r} is listed twice. Remove one.", (*where, index))
    return Choice(name, choices)


def _range(name: str, form: Mapping[str, Any], where: Where) -> Parameter:
    if "low" not in form or "high" not in form:
        raise InputError(f"a range needs both `low` and `high`; {_FORMS}.", where)
    low, high = (_number(form, key, where) for key in ("low", "high"))
    if low >= high:
        advice = "Swap them." if low > high else f"To fix it, write {{value: {low:g}}}."
        raise InputError(f"low ({low:g}) must be below high ({high:g}). {advice}", where)
    if not math.isfinite(high - low):
        raise InputError("the range is too wide to compute with. Narrow it.", where)
    log, kind = form.get("log", False), form.get("type", "float")
    if not isinstance(log, bool):
        raise InputError(f"expected true or false, not {log!r}.", (*where, "log"))
    if log and low <= 0:
        raise InputError(f"a log scale needs low above 0, not {low:g}.", (*where, "low"))
    if kind not in ("int", "integer", "float", "real"):
        raise InputError(f"unknown type {kind!r}. Choose from: int, float.", (*where, "type"))
    whole = kind in ("int", "integer")
    step = _number(form, "step", where) if "step" in form else None
    if whole and any(number != round(number) for number in (low, high, step or 1)):
        raise InputError("with `type: int`, low, high and step must be whole numbers.", where)
    if (whole or step) and high - low > MAX_LEVELS * abs(step or 1):
        raise InputError("there are too many levels to tell apart. Use a plain range.", where)
    if step is None:
        return Integer(name, int(low), int(high), log) if whole else Real(name, low, high, log)
    if log:
        raise InputError("`step` and `log` exclude each other. List the values under `choices`.", where)
    if not 0 < _decimal(step) <= _decimal(high) - _decimal(low):
        raise InputError(f"step must lie above 0 and within the range, not {step:g}.", (*where, "step"))
    # Whole steps from a whole start are written as 8, not 8.0, which `--ntasks` and the like would refuse.
    written_whole = all(isinstance(form[key], numbers.Integral) for key in ("low", "step")) and "type" not in form
    return Stepped(name, low, high, step, whole or written_whole)


def _number(form: Mapping[str, Any], key: str, where: Where) -> float:
    if not is_number(form[key]):
        raise InputError(f"`{key}` must be a finite number, such as 0.5 or 1e-3, not {form[key]!r}.", (*where, key))
    return float(form[key])


def _plain(value: object, where: Where) -> Value:
    if isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str(value)
    if is_number(value):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    raise InputError(f"expected a text, a finite number, true or false, not {value!r}.", where)


def _as_list(value: Any) -> list[Any] | None:
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str | bytes) else None


def _decimal(number: float) -> Decimal:
    return Decimal(repr(number))
