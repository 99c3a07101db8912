"""A number from a log: the last match of a regex, or the last line."""

import re
from typing import NamedTuple

from bayesopt_hpc.results.files import Unreadable
from bayesopt_hpc.results.logs import Line, Log
from bayesopt_hpc.text.numbers import GROUP_SPACE, NOT_FINITE, SIGN, DecimalMark, is_numeral
from bayesopt_hpc.text.patterns import Pattern, has_label
from bayesopt_hpc.text.quoting import quote

_POWER = rf"(?:[eEdDqQ]{SIGN}?[0-9]+|\#\w+)"
_POINTED = rf"{SIGN}?(?:[0-9]+(?:{GROUP_SPACE}[0-9]{{3}})*(?:\.[0-9]*)?|\.[0-9]+)"
_NUMERAL = re.compile(rf"{SIGN}?[0-9]*\.[0-9]+{SIGN}[0-9]{{3}}(?![0-9]|\.[0-9])|{_POINTED}{_POWER}?")
# No number has more groups; the bound keeps the search of a long list linear.
_WITH_COMMAS = re.compile(rf"{SIGN}?[0-9]+(?:(?:[.,]|{GROUP_SPACE})[0-9]+){{0,110}}{_POWER}?")
# What stands before a capture that began inside a number: digits, a sign, a point, or a mantissa.
_NUMBER_START = re.compile(
    rf"(?:(?<![\w.])(?:[0-9.]*[0-9]\.?(?:[eEdD]?{SIGN}|[eEdD])?|(?<!{SIGN})(?!\+){SIGN}\.?|\.))$"
)
_MANTISSA = re.compile(r"[0-9.][eEdD]$")
_FIXED_WIDTH = re.compile(r"(?:\.|\\d)\{[0-9]+\}")
_LABELLED = re.compile(r"([^\W\d][\w ()\[\],./'*-]{0,80})[=:]\s*(\S+)")
_ABOUT_THE_RUN = re.compile(r"time|elapsed|second|\b(exit|status|code|step|iter|warning|errors|job|pid|seed)", re.I)


class Found(NamedTuple):
    """The text of a number, and where it stands."""

    text: str
    source: str
    proven: DecimalMark | None = None  # by the cells around it
    is_cell: bool = False


def last_line(log: Log, output: str) -> Found:
    """The last line, if it is a number or `label = number`. A number in a sentence is seldom the result."""
    if (line := next(log.lines(), None)) is None:
        raise Unreadable(f"{log.name} is empty. Have the job print the number as its last line")
    text = line.text.strip()
    labelled = _LABELLED.fullmatch(text)
    if labelled and (labelled[1].strip().lower() == output.lower() or not _ABOUT_THE_RUN.search(labelled[1])):
        text = labelled[2]
    if not (line.whole and is_numeral(text)):
        raise Unreadable(
            f"the last line is not a number ({line.cite()}). Print the number last, or pick it with `regex`"
        )
    return Found(text, line.cite())


class LastMatch:
    """The last match of a regex. One that is too narrow for a number yields neither part of it nor an older one."""

    def __init__(self, regex: str) -> None:
        self._pattern = Pattern(regex)
        self._group = self._pattern.value_group()
        self._splits_at_commas = self._pattern.splits_at_commas
        self._holding = self._pattern.literal.strip()
        around = self._pattern.around_value()
        self._fixed_width = bool(around and _FIXED_WIDTH.fullmatch(around[1]))
        self._widened = _widened(around[0], around[2]) if around else None

    def __call__(self, log: Log) -> Found:
        for line in log.search(self._holding):
            match = _last(self._pattern.compiled, self._group, line)
            later = self._widened and _last(self._widened, "_number", line)
            if later and (match is None or later.start("_number") >= match.end(self._group)):
                raise Unreadable(
                    f"the regex does not match {quote(later['_number'])}, the last value "
                    rf"({line.cite(later.start('_number'))}). To match any number after any spaces write \s*(\S+)"
                )
            if match:
                return self._whole_number(line, *match.span(self._group))
        raise Unreadable(f"the regex {quote(self._pattern.text)} matches no line of {log.name}")

    def _whole_number(self, line: Line, start: int, end: int) -> Found:
        text = line.text
        start = end - len(text[start:end].lstrip())
        source = line.cite(start)
        if start < end and not self._fixed_width:
            if self._starts_inside_a_number(text[max(0, start - 40) : start], text[start : start + 40]):
                raise Unreadable(f"the regex captures only {quote(text[start:end])}, the end of a number ({source})")
            end = max(end, self._end_of_number(text, start))
        captured = text[start:end].strip()
        bare = captured.lstrip("([{\"'").rstrip(")]}\"',;:.")
        return Found(bare if is_numeral(bare) else captured, source)

    def _end_of_number(self, text: str, start: int) -> int:
        run = None if self._splits_at_commas else _WITH_COMMAS.match(text, start)
        if run and "," in run[0] and is_numeral(run[0]):
            return run.end()
        numeral = _NUMERAL.match(text, start)
        return start + len(numeral[0].removesuffix(".")) if numeral else start

    def _starts_inside_a_number(self, before: str, onwards: str) -> bool:
        if re.match(SIGN, onwards):
            return bool(_MANTISSA.search(before))
        if not re.match(r"\.?[0-9]", onwards):
            return False
        if not self._splits_at_commas and (head := re.search(r"[0-9][0-9.,]*,$", before)):
            run = _WITH_COMMAS.match(head[0] + onwards)
            return bool(run and is_numeral(run[0]))
        return bool(_NUMBER_START.search(before))


def _widened(before: str, after: str) -> re.Pattern[str] | None:
    """The regex with any number in place of its group: for a minus sign, an exponent or NaN that it overlooks."""
    number = rf"(?<![\w.]){SIGN}?{NOT_FINITE}(?!\w)"
    if has_label(before) or has_label(after):
        number += rf"|\*{{2,}}|(?<![\w.])(?:(?>{_NUMERAL.pattern})|(?>{_WITH_COMMAS.pattern}))"
    # `step = 3` is no later value for `p = (\d+\.\d+)`.
    word_start = r"\b" if before[:1].isalpha() else ""
    try:
        return re.compile(word_start + (before and rf"{before}\s*") + f"(?P<_number>{number}){after}")
    except re.error:  # it refers back to the group that was replaced
        return None


def _last(regex: re.Pattern[str], group: int | str, line: Line) -> re.Match[str] | None:
    last = None
    for match in regex.finditer(line.text):
        if match[0] and match[group] is not None and line.shows(*match.span(group)):
            last = match
    return last
