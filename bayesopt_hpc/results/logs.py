"""A job's file as clean lines, from the last to the first, in bounded memory."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from bayesopt_hpc.errors import Unavailable
from bayesopt_hpc.results.files import TAIL_BYTES, JobFiles
from bayesopt_hpc.text.decoding import SAMPLE_BYTES, decode_part, wide_encoding
from bayesopt_hpc.text.quoting import quote

_REMOTE_BLOCK_BYTES = 8 * TAIL_BYTES
# A longer line is seen through windows that overlap; what lies near a window's cut edge is left to its neighbour.
_LONGEST_LINE = 2**20
_OVERLAP = 2**14
_MARGIN = _OVERLAP // 4

_ESCAPE = "\x1b"
_TO_LINE_START = re.compile(r"\x1b\[[01]?G")
_TERMINAL_CODE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[ -/]*[0-~])")
_INVISIBLE = {"\0": " ", "\x1a": "", "\ufeff": "", "\u200b": "", "\x07": "", "\x0f": ""}


class Line(NamedTuple):
    text: str
    file: str
    number: int  # below 0, from the end
    cut_left: bool = False
    cut_right: bool = False

    @property
    def whole(self) -> bool:
        return not (self.cut_left or self.cut_right)

    def shows(self, start: int, end: int) -> bool:
        """Whether this span is seen with its surroundings."""
        return not ((self.cut_left and start < _MARGIN) or (self.cut_right and end > len(self.text) - _MARGIN))

    def cite(self, position: int = 0) -> str:
        """The file, the line's number and its text, around `position` if it is long."""
        place = f"line {self.number}" if self.number > 0 else f"line {-self.number} from the end"
        shown = self.text if position < 90 else "..." + self.text[position - 60 : position + 200]
        return f"{self.file}, {place}: {quote(shown)}"


class _Block(NamedTuple):
    text: str
    last_number: int
    cut_left: bool
    cut_right: bool


class Log:
    """A file that exists."""

    def __init__(self, files: JobFiles, name: str, size: int) -> None:
        self.name, self.size, self._files = name, size, files
        # The encoding is told from the end, since the start of a huge file is a remote call away.
        start = 0 if size <= TAIL_BYTES else _aligned(size - SAMPLE_BYTES)
        self._wide = wide_encoding(self._read(start, min(size, start + SAMPLE_BYTES)))

    def text(self, last_bytes: int) -> str:
        """The clean text of the file, or of its end."""
        data = self._read(_aligned(self.size - last_bytes), self.size)
        return _clean(decode_part(data, self._wide)).replace("\r\n", "\n").replace("\r", "\n")

    def lines(self, holding: str = "", *, tail_only: bool = False) -> Iterator[Line]:
        """The lines that are not blank and hold this text, last first. A carriage return also ends a line."""
        for block in self._blocks(tail_only):
            if holding not in block.text:
                continue
            rows = block.text.split("\n")
            for back, row in enumerate(reversed(rows)):
                if holding not in row:
                    continue
                parts = row.split("\r")
                for index in reversed(range(len(parts))):
                    if holding in parts[index] and parts[index].strip():
                        cut_right = block.cut_right and back == 0 and index == len(parts) - 1
                        yield Line(parts[index], self.name, block.last_number - back, block.cut_left, cut_right)

    def search(self, holding: str) -> Iterator[Line]:
        """As `lines`, but a huge file is only fetched if it may hold the text. The tail's lines come twice."""
        yield from self.lines(holding, tail_only=True)
        if self.size > TAIL_BYTES and self._may_hold(holding):
            yield from self.lines(holding)

    def find(self, phrase: str) -> Line | None:
        """Some line with this phrase. Both ends of a huge file are tried before its middle is fetched."""
        found = next(self.lines(phrase, tail_only=True), None)
        if found or self.size <= TAIL_BYTES or not self._may_hold(phrase):
            return found
        head = Log(self._files, self.name, TAIL_BYTES)
        return next(chain(head.lines(phrase), self.lines(phrase)), None)

    def _may_hold(self, phrase: str) -> bool:
        """False only if a search where the file lies rules the phrase out."""
        # grep keeps a whole line in memory, which a login node may not allow.
        if self._wide or not phrase or b"\n" not in self._read(self.size - TAIL_BYTES, self.size):
            return True
        if self._holds_bytes(phrase):
            return True
        # Colour codes may stand between the words.
        is_coloured = self._files.holds(self.name, _ESCAPE.encode())
        return is_coloured and all(map(self._holds_bytes, re.findall(r"[^\W\d]+", phrase)))

    def _holds_bytes(self, phrase: str) -> bool:
        spellings = {phrase.encode(errors="replace")}
        if phrase.encode("cp1252", "replace").decode("cp1252") == phrase:
            spellings.add(phrase.encode("cp1252"))
        return any(self._files.holds(self.name, spelling) for spelling in sorted(spellings))

    def _blocks(self, tail_only: bool) -> Iterator[_Block]:
        unfinished, cut, number = "", False, None
        for text, is_first in self._texts(tail_only):
            text += unfinished
            if number is None:
                if is_first and "\n" not in text:
                    text = text.replace("\r", "\n")
                number = text.count("\n") + 1 if is_first else 0 if text.endswith("\n") else -1
            if is_first:
                yield _Block(_clean(text), number, False, cut)
            elif line_ends := [index for end in "\r\n" if (index := text.find(end)) >= 0]:
                unfinished, text = text[: min(line_ends)], text[min(line_ends) :]
                yield _Block(_clean(text), number, False, cut)
                number, cut = number - text.count("\n"), False
            elif len(text) > _LONGEST_LINE:
                yield _Block(_clean(text), number, True, cut)
                unfinished, cut = text[:_OVERLAP], True
            else:
                unfinished = text

    def _texts(self, tail_only: bool) -> Iterator[tuple[str, bool]]:
        """Decoded pieces from the end, and whether each is the file's first."""
        split_character = b""
        for offset, data in self._pieces(tail_only):
            data += split_character
            skip = 0
            while offset and not self._wide and skip < min(3, len(data)) and data[skip] & 0xC0 == 0x80:
                skip += 1
            split_character = data[:skip]
            yield decode_part(data[skip:], self._wide), offset == 0

    def _pieces(self, tail_only: bool) -> Iterator[tuple[int, bytes]]:
        end = _aligned(self.size - TAIL_BYTES)
        yield end, self._read(end, self.size)
        while end and not tail_only:
            start = max(0, end - _REMOTE_BLOCK_BYTES)
            data = self._read(start, end)
            # As text and lines, a block may take many times its size.
            for offset in reversed(range(0, len(data), TAIL_BYTES)):
                yield start + offset, data[offset : offset + TAIL_BYTES]
            end = start

    def _read(self, start: int, end: int) -> bytes:
        data = self._files.read(self.name, start, end - start) if end > start else b""
        if len(data) < end - start:
            raise Unavailable(f"{self.name} became shorter while it was read.")
        return data


def open_log(files: JobFiles, name: str) -> Log | None:
    size = files.size(name)
    return None if size is None else Log(files, name, size)


def _aligned(offset: int) -> int:
    """The next offset at which a character of UTF-16 or UTF-32 may start."""
    return max(0, offset + -offset % 4)


def _clean(text: str) -> str:
    """Without colours and the other codes that a terminal would not show."""
    if _ESCAPE in text:
        text = _TERMINAL_CODE.sub("", _TO_LINE_START.sub("\r", text))
    for invisible, shown in _INVISIBLE.items():
        text = text.replace(invisible, shown)
    return _backspaced(text) if "\b" in text else text


def _backspaced(text: str) -> str:
    kept: list[str] = []
    for character in text:
        if character != "\b":
            kept.append(character)
        elif kept and kept[-1] not in "\r\n":
            kept.pop()
    return "".join(kept)
