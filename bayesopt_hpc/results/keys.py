"""A number from a JSON file, or from the last JSON object in a log."""

import json
import re
from typing import Any

from bayesopt_hpc.errors import suggest
from bayesopt_hpc.results.files import TAIL_BYTES, Unreadable
from bayesopt_hpc.results.logs import Line, Log
from bayesopt_hpc.results.matches import Found
from bayesopt_hpc.text.quoting import one_line, quote

MAX_JSON_BYTES = 16 * 2**20

_SCALAR = re.compile(r'"(?:[^"\\\n]++|\\.)*+"(?P<is_key>\s*:)?|[^\s,:\[\]{}"]+')
_TRAILING_COMMA = re.compile(r",(?=\s*[}\]]\s*(?:[,}\]]|$))", re.MULTILINE)
_OBJECT_START = re.compile(r"^\{", re.MULTILINE)
_MORE_OF_THE_DOCUMENT = re.compile(r'[ \t]*\S|\s*[,\]}]|\s*"[^"\n]*"\s*:')
_ANOTHER_OBJECT = re.compile(r'^\{|\{\s*"', re.MULTILINE)
_INDEX = re.compile(r"\[(-?[0-9]{1,18})\]|(-?[0-9]{1,18})(?![^.\[])")


class _Members(tuple[tuple[str, Any], ...]):
    """An object's keys and values, with repeated keys kept."""


class Document:
    """JSON in which every scalar is replaced by its offset in the text.

    That gives a value's line, and lets `nan` and `1.5D-03`, which solvers write by hand, reach our number parser.
    """

    def __init__(self, log: Log) -> None:
        self._name, self._whole = log.name, log.size <= MAX_JSON_BYTES
        self._text = log.text(MAX_JSON_BYTES if self._whole else TAIL_BYTES)
        self._root = self._parse()

    def find(self, key: str) -> Found:
        node, rest = self._root, key
        while rest:
            walked = key.removesuffix(rest).rstrip(".")
            place = f"{quote(walked)} in {self._name}" if walked else self._name
            if isinstance(node, int):
                raise Unreadable(f"{place} has no part {quote(rest)} ({self._cite(node)})")
            node, rest = _item(node, rest, place) if isinstance(node, list) else _member(node, rest, place)
            rest = rest.removeprefix(".")
        if isinstance(node, list):
            raise Unreadable(f"{quote(key)} in {self._name} is a list. Pick an item, as in {quote(key + '[-1]')}")
        if not isinstance(node, int):
            raise Unreadable(f"{quote(key)} in {self._name} is an object. {suggest('', dict(node))}")
        scalar = _SCALAR.match(self._text, node)
        return Found(scalar[0].strip('"') if scalar else "", self._cite(node))

    def _parse(self) -> Any:
        text = _SCALAR.sub(lambda scalar: scalar[0] if scalar["is_key"] else f"{scalar.start()} ", self._text)
        text = _TRAILING_COMMA.sub(" ", text)
        starts = [first.end()] if self._whole and (first := re.match(r"\s*(?=[{\[])", text)) else []
        starts += [match.start() for match in _OBJECT_START.finditer(text)][-1:]
        if not starts:
            limit = "" if self._whole else f", and is larger than the limit of {MAX_JSON_BYTES >> 20} MiB for JSON"
            raise Unreadable(f"{self._name} has no line that starts a JSON object{limit}")
        decoder = json.JSONDecoder(object_pairs_hook=_Members, strict=False)
        fault = 0
        for start in starts:
            try:
                root, end = decoder.raw_decode(text, start)
            except json.JSONDecodeError as error:
                fault = max(fault, error.pos)
                if error.pos > starts[-1]:  # the last object is a part of this broken one
                    break
                continue
            except RecursionError:
                raise Unreadable(f"{self._name} is nested too deeply to read") from None
            # Lines of a log may follow the last object, but not the remains of a broken document.
            more = _MORE_OF_THE_DOCUMENT.match(text, end) or _ANOTHER_OBJECT.search(text, end)
            if not text[end:].strip() or (isinstance(root, _Members) and not more):
                return root
            fault = max(fault, more.end() - 1 if more else end)
        raise Unreadable(self._describe_fault(text, fault))

    def _describe_fault(self, parsed: str, position: int) -> str:
        if not parsed[position:].strip():
            return f"{self._name} ends in the middle of its JSON"
        line = self._line(parsed.count("\n", 0, position))
        comma = "; a comma inside a number is ambiguous" if re.search(r":\s*-?[0-9]+,[0-9]", line.text) else ""
        return f"not valid JSON ({line.cite()}){comma}"

    def _cite(self, offset: int) -> str:
        return self._line(self._text.count("\n", 0, offset)).cite(offset - self._text.rfind("\n", 0, offset) - 1)

    def _line(self, index: int) -> Line:
        lines = self._text.removesuffix("\n").split("\n")
        return Line(lines[index], self._name, index + 1 if self._whole else index - len(lines))


def _item(items: list[Any], path: str, place: str) -> tuple[Any, str]:
    if not (step := _INDEX.match(path)):
        raise Unreadable(f"{place} is a list. Pick an item with [0] or [-1] before {quote(path)}")
    index = int(step[1] or step[2])
    if not -len(items) <= index < len(items):
        raise Unreadable(f"{place} has {len(items)} item(s), counted from 0, so there is no [{index}]")
    return items[index], path[step.end() :]


def _member(members: _Members, path: str, place: str) -> tuple[Any, str]:
    """A key may itself hold dots. Letter case and spaces around a key count only where they tell two apart."""
    ends = [match.start() for match in re.finditer(r"[.\[]|$", path)]
    for fold in (str, lambda name: name.strip().casefold()):
        for end in reversed(ends):
            values = [value for name, value in members if fold(name) == fold(path[:end])]
            if len(values) > 1:
                raise Unreadable(f"{place} has the key {quote(path[:end])} {len(values)} times, which is ambiguous")
            if values:
                return values[0], path[end:]
    wanted = path[: ends[0]] or path
    raise Unreadable(f"{place} has no key {quote(wanted)}. {one_line(suggest(wanted, dict(members)))}")
