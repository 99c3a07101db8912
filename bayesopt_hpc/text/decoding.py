"""Bytes to text, for files that people save and logs that programs write."""

import codecs
from pathlib import Path

from bayesopt_hpc.errors import InputError

SAMPLE_BYTES = 4096

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Which of every four bytes are zero in mostly Latin text.
_ZEROS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
# Windows-1252 leaves five bytes undefined; they keep their Latin-1 meaning.
_WINDOWS = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_ESCAPED_WINDOWS = {0xDC00 + byte: character for byte, character in _WINDOWS.items()}


def read_at_most(path: Path, limit_bytes: int, advice: str) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > limit_bytes:
        limit = f"{limit_bytes >> 20} MiB" if limit_bytes >> 20 else f"{limit_bytes >> 10} KB"
        raise InputError(f"{path} is larger than the limit of {limit}. {advice}")
    return data


def decode(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, without its byte-order mark. Line ends are left alone."""
    wide = wide_encoding(data[:SAMPLE_BYTES])
    if wide or data.startswith(codecs.BOM_UTF8):
        return decode_part(data, wide).lstrip("\ufeff")
    try:
        return data.decode()
    except UnicodeDecodeError:
        valid = len(data.decode("utf-8", "ignore").encode())
    # Windows-1252 seldom forms UTF-8 by chance, so where most of it does, a few bytes have strayed into UTF-8.
    is_mostly_utf8 = valid - len(data.decode("ascii", "ignore")) > 2 * (len(data) - valid)
    return decode_part(data, None) if is_mostly_utf8 else data.decode("latin-1").translate(_WINDOWS)


def decode_part(data: bytes, wide: str | None) -> str:
    """Part of a log. Several programs write to one log, so UTF-8 and Windows-1252 may meet in it."""
    if wide:
        return data.decode(wide, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("utf-8", "surrogateescape").translate(_ESCAPED_WINDOWS)


def wide_encoding(sample: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec, if any, for bytes that were taken at a multiple of four from a file's start."""
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding
    if len(sample) == 2:
        sample *= 2
    lanes = (sample[lane::4] for lane in range(4))
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    return _ZEROS.get((first, second, third, fourth))
