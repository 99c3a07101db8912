"""How bohpc writes a CSV file's cells and names its columns, so that they read back exactly."""

import csv
from collections.abc import Collection, Iterable, Sequence
from typing import TextIO

from bayesopt_hpc.problem.parameters import Choice, Fixed, Parameter, Value

TEXT_MARK = "'"
# Neither prefix can be part of a parameter's or an output's name.
OWN_PREFIX = "bohpc."
OUTPUT_PREFIX = "output."
BOOKKEEPING = ("trial", "state", "attempts", "job_id", "reason")

_FORMULA_STARTS = (*"=+-@＝＋－＠", TEXT_MARK)


def write_table(stream: TextIO, header: Iterable[str], rows: Iterable[Sequence[str]]) -> None:
    """`rows` hold what `write_cell` returns."""
    plain = csv.writer(stream, lineterminator="\n")
    # Before Python 3.13, a carriage return in a cell is quoted only if lines end in one.
    quoted = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL)
    plain.writerow(map(write_cell, header))
    for row in rows:
        (quoted if any("\r" in cell for cell in row) else plain).writerow(row)


def write_cell(value: Value | None, parameter: Parameter | None = None) -> str:
    """Numbers in their shortest exact form. An apostrophe leads a text that would be taken for something else."""
    if not isinstance(value, str):
        return "" if value is None else str(value).lower()
    like_formula = value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_STARTS)
    like_another_choice = any(not isinstance(other, str) and write_cell(other) == value for other in options(parameter))
    needs_an_edge = parameter is not None and (value != value.strip() or not value)
    return TEXT_MARK + value if like_formula or like_another_choice or needs_an_edge else value


def options(parameter: Parameter | None) -> tuple[Value, ...]:
    """The values that a parameter lists; none for a range."""
    if isinstance(parameter, Choice):
        return parameter.choices
    return (parameter.value,) if isinstance(parameter, Fixed) else ()


def own_column(name: str, taken: Collection[str]) -> str:
    """The header for a column of ours, which gives way to a parameter or an output of the same name."""
    return OWN_PREFIX + name if any(name.casefold() == other.casefold() for other in taken) else name


def output_column(name: str, parameter_names: Collection[str]) -> str:
    return OUTPUT_PREFIX + name if name in parameter_names else name
