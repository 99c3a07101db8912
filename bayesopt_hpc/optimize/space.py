"""The user's parameters as columns of the unit cube.

A number takes one column, on its own scale. A choice takes one column per option, of which one is 1, so that any two
options are equally far apart and every kernel stays positive definite.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from bayesopt_hpc.errors import InputError
from bayesopt_hpc.optimize.arrays import Array, Indices, Mask
from bayesopt_hpc.problem.expressions import Expression
from bayesopt_hpc.problem.parameters import Choice, Fixed, Integer, Parameter, Point, Real, Stepped, Value, is_number

Key = tuple[Value, ...]

FEW_LEVELS = 16  # with more, a gradient search may treat the parameter as real and round afterwards


class _Numbers:
    """The column of a real parameter."""

    width = 1
    levels = math.inf

    def __init__(self, low: float, high: float, log: bool) -> None:
        self.low, self.high, self.log = low, high, log
        self._start, self._end = (math.log(low), math.log(high)) if log else (low, high)
        self.span = self._end - self._start

    def encode(self, values: Any) -> Array:
        scaled = np.log(values) if self.log else values
        return np.asarray((scaled - self._start) / self.span)[:, None]

    def decode(self, block: Array) -> Any:
        unit = block[:, 0]
        scaled = self._start + unit * self.span
        values = np.clip(np.exp(scaled) if self.log else scaled, self.low, self.high)
        return np.where(unit <= 0, self.low, np.where(unit >= 1, self.high, values))

    def plain(self, block: Array) -> Value:
        return float(self.decode(block)[0])

    def snap(self, block: Array) -> Array:
        return block

    def spread(self, uniform: Array) -> Array:
        return self.snap(uniform[:, None])


class _Levels(_Numbers):
    """The column of an integer or stepped parameter. Each level owns a cell, the outer ones a whole one too."""

    def __init__(self, parameter: Integer | Stepped) -> None:
        self._parameter = parameter
        if isinstance(parameter, Integer):
            self._step, self.levels, log = 1.0, parameter.high - parameter.low + 1, parameter.log
        else:
            self._step, self.levels, log = parameter.step, parameter.count, False
        self._decimals = max(-int(Decimal(repr(number)).as_tuple().exponent) for number in (parameter.low, self._step))
        super().__init__(parameter.low - self._step / 2, parameter.low + (self.levels - 0.5) * self._step, log)

    def _index(self, block: Array) -> Array:
        return np.asarray(np.rint((super().decode(block) - self._parameter.low) / self._step).clip(0, self.levels - 1))

    def _at(self, index: Array) -> Array:
        return self.encode(self._parameter.low + index * self._step)

    def decode(self, block: Array) -> Any:
        return np.round(self._parameter.low + self._index(block) * self._step, min(self._decimals, 300))

    def plain(self, block: Array) -> Value:
        index = int(self._index(block)[0])
        return self._parameter.low + index if isinstance(self._parameter, Integer) else self._parameter.level(index)

    def snap(self, block: Array) -> Array:
        return self._at(self._index(block))

    def moves(self, block: Array) -> Array:
        strides = 2.0 ** np.arange(min(math.ceil(math.log2(self.levels)), 8))
        reached = self._index(block) + np.concatenate([strides, -strides])
        return self._at(np.unique(reached.clip(0, self.levels - 1)))

    def every_level(self) -> Array:
        return self._at(np.arange(self.levels, dtype=float))


class _Options:
    """The columns of a choice."""

    span = 1.0

    def __init__(self, choices: tuple[Value, ...]) -> None:
        self._choices = choices
        self.width = self.levels = len(choices)

    def encode(self, values: Any) -> Array:
        return np.array([[choice == value for choice in self._choices] for value in values], dtype=float)

    def decode(self, block: Array) -> Any:
        has_text = any(isinstance(choice, str) for choice in self._choices)
        return np.array(self._choices, dtype=object if has_text else float)[block.argmax(axis=1)]

    def plain(self, block: Array) -> Value:
        return self._choices[int(block.argmax())]

    def snap(self, block: Array) -> Array:
        return self._at(block.argmax(axis=1))

    def spread(self, uniform: Array) -> Array:
        return self._at(np.minimum(uniform * self.width, self.width - 1).astype(np.intp))

    def moves(self, block: Array) -> Array:
        return self.every_level()

    def every_level(self) -> Array:
        return np.eye(self.width)

    def _at(self, index: Indices) -> Array:
        return np.asarray(index[:, None] == np.arange(self.width), dtype=float)


def _axis(parameter: Real | Integer | Stepped | Choice) -> _Numbers | _Options:
    if isinstance(parameter, Real):
        return _Numbers(parameter.low, parameter.high, parameter.log)
    return _Options(parameter.choices) if isinstance(parameter, Choice) else _Levels(parameter)


class Space:
    """Converts between points and rows of the unit cube, and knows which rows the parameter constraints allow."""

    def __init__(self, parameters: Sequence[Parameter], constraints: Sequence[Expression] = ()) -> None:
        self.parameters, self.constraints = tuple(parameters), tuple(constraints)
        self.free = tuple(parameter for parameter in parameters if not isinstance(parameter, Fixed))
        self.fixed = {parameter.name: parameter.value for parameter in parameters if isinstance(parameter, Fixed)}
        axes = [_axis(parameter) for parameter in self.free]
        ends = itertools.accumulate(axis.width for axis in axes)
        self._blocks = [(axis, slice(end - axis.width, end)) for axis, end in zip(axes, ends, strict=True)]
        self._discrete = [(axis, columns) for axis, columns in self._blocks if isinstance(axis, _Levels | _Options)]
        self.dimension, self.spans = len(axes), np.array([axis.span for axis in axes])
        self.size = math.prod(float(axis.levels) for axis in axes)
        # One entry per column: the index of its parameter in `free`, and that parameter's kind.
        self.owner: Indices = np.repeat(np.arange(len(axes)), [axis.width for axis in axes])
        self.levels: Array = np.array([axis.levels for axis in axes], dtype=float)[self.owner]
        self.ordered: Mask = np.array([isinstance(axis, _Numbers) for axis in axes])[self.owner]
        self.real: Mask = np.isinf(self.levels)
        self.width = len(self.owner)

    def complete(self, point: object) -> Point:
        """The user's mapping as plain values in the order of the parameters, with the fixed ones filled in."""
        if not isinstance(point, Mapping):
            raise InputError(f"a point is a mapping from parameter names to values, not {point!r}.")
        given = {**self.fixed, **point}
        whole: Point = {}
        for parameter in self.parameters:
            if parameter.name not in given:
                raise InputError(f"the point lacks the parameter '{parameter.name}': {dict(point)!r}.")
            value = given[parameter.name]
            value = value.item() if isinstance(value, np.generic) else value
            if not (is_number(value) or (isinstance(parameter, Choice | Fixed) and isinstance(value, str | bool))):
                raise InputError(f"'{parameter.name}' must be a finite number, not {value!r}.")
            whole[parameter.name] = value
        return whole

    def key(self, point: Point) -> Key:
        return tuple(point.values())

    def admits(self, point: Point) -> bool:
        """Whether this point could be proposed."""
        inside = all(parameter.admits(point[parameter.name]) for parameter in self.parameters)
        return inside and all(constraint.holds(point) for constraint in self.constraints)

    def encode(self, points: Sequence[Point]) -> Array:
        """Rows for these points, beyond the cube for those beyond the bounds, and NaN where a value has no place."""
        rows = np.empty((len(points), self.width))
        if not points:
            return rows
        for parameter, (axis, columns) in zip(self.free, self._blocks, strict=True):
            values = [point[parameter.name] for point in points]
            with np.errstate(all="ignore"):
                rows[:, columns] = axis.encode(values if isinstance(axis, _Options) else np.array(values, dtype=float))
            if isinstance(axis, _Options):
                rows[~rows[:, columns].any(axis=1)] = np.nan
        return rows

    def decode(self, row: Array) -> Point:
        free = {p.name: axis.plain(row[None, at]) for p, (axis, at) in zip(self.free, self._blocks, strict=True)}
        return {parameter.name: (self.fixed | free)[parameter.name] for parameter in self.parameters}

    def values(self, x: Array) -> dict[str, Any]:
        """Each parameter's values in these rows, for expressions."""
        free = {p.name: axis.decode(x[:, at]) for p, (axis, at) in zip(self.free, self._blocks, strict=True)}
        return self.fixed | free

    def spread(self, uniform: Array) -> Array:
        """Rows for numbers in [0, 1), one per parameter, so that uniform numbers give uniform points."""
        return np.hstack([axis.spread(uniform[:, index]) for index, (axis, _) in enumerate(self._blocks)])

    def snap(self, x: Array) -> Array:
        """The nearest rows that stand for points."""
        x = x.clip(0.0, 1.0)
        for axis, columns in self._discrete:
            x[:, columns] = axis.snap(x[:, columns])
        return x

    def neighbours(self, row: Array) -> Array:
        """The row itself, then rows that differ from it in one parameter that is not real."""
        groups = [row[None]]
        for axis, columns in self._discrete:
            moves = axis.moves(row[None, columns])
            groups.append(np.tile(row, (len(moves), 1)))
            groups[-1][:, columns] = moves
        return np.vstack(groups)

    def every_row(self) -> Array:
        """All of a finite space."""
        levels = [axis.every_level() for axis, _ in self._discrete]
        remaining, blocks = np.arange(int(self.size)), []
        for block in levels:
            remaining, index = np.divmod(remaining, len(block))
            blocks.append(block[index])
        return np.hstack(blocks)

    def violations(self, x: Array) -> Array:
        """(m, constraints): negative where a constraint holds, infinite where it cannot be computed."""
        values = self.values(x)
        gaps = np.column_stack([np.broadcast_to(c.violation(values, np), len(x)) for c in self.constraints])
        return np.where(np.isnan(gaps), np.inf, gaps)

    def allows(self, x: Array) -> Mask:
        allowed = np.ones(len(x), dtype=bool)
        values = self.values(x) if self.constraints else {}
        for constraint in self.constraints:
            allowed &= np.equal(constraint(values, np), True)
        return allowed
