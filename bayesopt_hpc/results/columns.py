"""A number from the last row of a table, whatever separates its columns."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice

from bayesopt_hpc.errors import suggest
from bayesopt_hpc.results.files import Unreadable
from bayesopt_hpc.results.logs import Line, Log
from bayesopt_hpc.results.matches import Found
from bayesopt_hpc.text.numbers import DecimalMark, decimal_mark, is_numeral
from bayesopt_hpc.text.quoting import one_line, quote

Cells = list[str]

_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|!|//)+\s*")
_NO_CONTENT = re.compile(r"""[-\s,;|=+_:"]*""")
_STARTS_WITH_A_NUMBER = re.compile(r"\s*[-+]?\.?[0-9][-+.0-9eEdD]*(?:[\s,;|]|$)")
# Brackets around vectors, as OpenFOAM writes them; not those of `nan(ind)`.
_BRACKETS = re.compile(r"(?<![^\s(\[])[(\[]+(?=\s*[-+.0-9nNiI*])|(?<!\(ind)[)\]]+(?![^\s])")
# Where full fields of fixed width touch: 1.5-2.5 and 1.5****.
_TOUCHING = re.compile(r"(?<=[0-9])(?=-[0-9]*\.[0-9]|\*\*)|(?<=\*\*)(?=-?[0-9]*\.[0-9])")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_UNIT = re.compile(r"\s+(?:\([^()]*\)|\[[^\[\]]*\])$|\[[^\[\]]*\]$")
_GROUPED_BY_SPACES = re.compile(r"-?[0-9]{1,3}(?: [0-9]{3})+,[0-9]+")
_NEARBY_CHARACTERS = 2**19


def last_cell(log: Log, column: int | str, decimal: DecimalMark | None) -> Found:
    lines = (line for line in log.lines() if not _NO_CONTENT.fullmatch(line.text))
    row = next((line for line in lines if not _COMMENT.match(line.text)), None)
    if row is None:
        raise Unreadable(f"{log.name} has no rows")
    if not row.whole:
        raise Unreadable(f"the last line of {log.name} is too long for a table's row")
    readings = _readings(row.text, decimal)
    if not _has_numbers(readings):
        raise Unreadable(f"the last row holds no number ({row.cite()})")
    above = list(islice(lines, 1))
    lines_above = chain(above, lines)
    if isinstance(column, str):
        cells, index = _under_header(column, row, readings, lines_above)
    else:
        cells, index = _at_position(column, row, readings, lines_above)
    neighbours = _readings(above[0].text, decimal) if above and not _COMMENT.match(above[0].text) else []
    _check_shape(row, cells, neighbours)
    if not cells[index]:
        raise Unreadable(f"column {column} is empty in the last row ({row.cite()})")
    proven = decimal_mark(chain(cells, *(other for other in neighbours if len(other) == len(cells))))
    # Decimal points beside 1,234 prove nothing: solvers do not group thousands, but may mix locales.
    mark = proven if proven == "comma" else None
    return Found(cells[index], row.cite(row.text.find(cells[index])), mark, is_cell=True)


def _at_position(column: int, row: Line, readings: list[Cells], above: Iterator[Line]) -> tuple[Cells, int]:
    index = column - 1 if column > 0 else column
    if (column < 0 and not readings[0][-1]) or ("," in row.text and "." not in row.text):
        nearby = list(_nearby(above))
        readings, above = _as_wide_as_the_header(row, readings, nearby), iter(nearby)
    fitting = [cells for cells in readings if abs(column) <= len(cells)]
    if not fitting:
        raise Unreadable(f"the last row has no column {column}, only {max(map(len, readings))} ({row.cite()})")
    fitting = [cells for cells in fitting if is_numeral(cells[index]) or not cells[index]] or fitting[:1]
    if len({cells[index] for cells in fitting}) > 1:
        # The header or an earlier row may have only one reading.
        for line in _nearby(above):
            widths = {len(cells) for cells in _readings(_uncommented(line), None)}
            if len(alike := [cells for cells in fitting if len(cells) in widths]) == 1:
                return alike[0], index
        either = " or ".join(quote(cells[index]) if cells[index] else "empty" for cells in fitting)
        raise Unreadable(
            f"column {column} is ambiguous: it is {either}, depending on what separates the columns ({row.cite()}). "
            "Give the table a header, or use `regex`"
        )
    return fitting[0], index


def _as_wide_as_the_header(row: Line, readings: list[Cells], above: list[Line]) -> list[Cells]:
    """For a row that ends in a separator, or whose commas may be decimal marks."""
    nearest = (
        (line, header) for run in _headings(above) for line in run for header in _header_readings(_uncommented(line))
    )
    for line, header in islice(nearest, 1):
        named = _count_named(header)
        if fitting := [cells[:named] for cells in readings if _fits(header, cells)]:
            return fitting
        if "," in line.text and "." not in row.text and named < len(readings[0]) <= 2 * named:
            raise _misfit(line, header, row, readings[0])
    return readings


def _misfit(line: Line, header: Cells, row: Line, cells: Cells) -> Unreadable:
    return Unreadable(f"the header has {len(header)} columns ({line.cite()}), the last row {len(cells)} ({row.cite()})")


def _under_header(name: str, row: Line, readings: list[Cells], above: Iterator[Line]) -> tuple[Cells, int]:
    """The nearest header counts, since a file may hold several tables or a restarted one."""
    seen: list[str] = []
    misfit = None
    for headings in _headings(above):
        places: dict[tuple[int, int], tuple[Line, Cells]] = {}
        of_this_table = False
        for line in headings:
            for header in _header_readings(_uncommented(line)):
                cells = next((cells for cells in readings if _fits(header, cells)), None)
                of_this_table |= cells is not None
                seen = header if cells is not None or not seen else seen
                if (index := _index_of(name, header, line)) is None:
                    continue
                if cells is None:
                    misfit = misfit or _misfit(line, header, row, readings[0])
                elif _COMMENT.match(line.text):
                    places.setdefault((index, len(cells)), (line, cells))
                    break
                else:
                    return cells, index
        if len(places) > 1:
            cited = " and ".join(line.cite() for line, _ in places.values())
            raise Unreadable(f"column {quote(name)} is ambiguous: {cited} could each be the header. Give its number")
        for (index, _), (_, cells) in places.items():
            return cells, index
        if of_this_table:
            break
    if misfit:
        raise misfit
    hint = one_line(suggest(name, seen)) if seen else "Give the column's number instead."
    raise Unreadable(f"the last table in {row.file} has no header with a column {quote(name)}. {hint}")


def _nearby(lines: Iterable[Line]) -> Iterator[Line]:
    seen = 0
    for line in lines:
        yield line
        if (seen := seen + len(line.text)) > _NEARBY_CHARACTERS:
            return


def _headings(lines: Iterable[Line]) -> Iterator[list[Line]]:
    """Each run of lines between rows of numbers."""
    for is_row, run in groupby(lines, key=_is_row):
        if not is_row:
            yield list(_nearby(run))


def _is_row(line: Line) -> bool:
    if _STARTS_WITH_A_NUMBER.match(line.text) or not line.whole:
        return True
    return not _COMMENT.match(line.text) and not _header_readings(line.text)


def _fits(header: Cells, cells: Cells) -> bool:
    """Equal in length, but for a separator that ends only one of them."""
    named = _count_named(header)
    return len(cells) >= named and not any(cells[named:])


def _count_named(header: Cells) -> int:
    return max((index + 1 for index, name in enumerate(header) if name), default=0)


def _index_of(name: str, header: Cells, line: Line) -> int | None:
    for fold in (str, str.casefold, lambda cell: _UNIT.sub("", cell).casefold()):
        wanted = name if fold is str else name.casefold()
        indices = [index for index, cell in enumerate(header) if fold(cell) == wanted]
        if len(indices) > 1:
            raise Unreadable(f"column {quote(name)} is ambiguous: the header has it twice ({line.cite()})")
        if indices:
            return indices[0]
    return None


def _check_shape(row: Line, cells: Cells, neighbours: list[Cells]) -> None:
    """A footer or a row that was cut short must not pass for the last row of a table of numbers."""

    def all_numbers(cells: Cells) -> bool:
        return all(is_numeral(cell) for cell in cells if cell)

    tabular = [other for other in neighbours if len(other) > 1 and all_numbers(other)]
    if tabular and not (all_numbers(cells) and any(_fits(other, cells) or _fits(cells, other) for other in neighbours)):
        raise Unreadable(f"the last row is unlike the {len(tabular[0])} numbers above it ({row.cite()})")


def _readings(text: str, decimal: DecimalMark | None) -> list[Cells]:
    """Each way in which a row may sensibly be split into cells."""
    unquoted = re.sub(r'"[^"]*"', "x", text)
    if ";" in unquoted.rstrip("; \t") or (";" in unquoted and len(unquoted.split()) == 1):
        return [_split(text, ";")]
    if "|" in unquoted:
        return [_split(text.strip().removeprefix("|").removesuffix("|"), "|")]
    words = _words(_TOUCHING.sub(" ", _BRACKETS.sub(" ", text.rstrip("; \t"))))
    by_commas = [_split(text, ",")] if "," in unquoted and (decimal != "comma" or '"' in text or ", " in text) else []
    if by_commas and not all(is_numeral(word) for word in unquoted.split() if "," in word):
        return by_commas
    by_tabs = [_split(text.rstrip(), "\t")] if "\t" in unquoted.strip() else []
    sensible = [cells for cells in (*by_tabs, *by_commas) if not any(map(_is_several_numbers, cells))]
    return sensible if words in sensible else [*sensible, words]


def _header_readings(text: str) -> list[Cells]:
    """Each way in which a line splits into names, which may hold spaces and be followed by a unit."""
    readings = [_split(text.strip().strip("|") if mark == "|" else text, mark) for mark in ";\t|," if mark in text]
    if not readings or "\t" in text or re.search(r"\([^()]*,[^()]*\)", text):
        with_units = re.findall(r"\S+(?: +(?:\([^()]*\)|\[[^\[\]]*\]))?", text)
        readings += [re.split(r"\s{2,}", text.strip()), with_units, _words(text)]
    return [header for header in readings if not _has_numbers([header])]


def _split(text: str, separator: str) -> Cells:
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [text]


def _words(text: str) -> Cells:
    return [(quoted or bare).strip() for quoted, bare in _WORD.findall(text)]


def _is_several_numbers(cell: str) -> bool:
    count = sum(is_numeral(word.strip("()[]")) for word in _words(cell))
    return count > 1 and not _GROUPED_BY_SPACES.fullmatch(cell)


def _has_numbers(readings: list[Cells]) -> bool:
    return any(is_numeral(cell) for cells in readings for cell in cells)


def _uncommented(line: Line) -> str:
    return line.text[comment.end() :] if (comment := _COMMENT.match(line.text)) else line.text
