import pytest

from bayesopt_hpc.text.decoding import decode

TEXT = "name: café – 5 €\r\nx: 1\n"


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("text", [TEXT, "5", "x: 1 # 長さ\n", ""])
def test_unicode_with_or_without_a_mark(codec, mark, text):
    assert decode((mark + text).encode(codec)) == text


def test_windows_1252_and_the_bytes_that_it_leaves_undefined():
    assert decode(TEXT.encode("cp1252") + b"\x81") == TEXT + "\x81"


def test_a_stray_byte_does_not_spoil_utf_8():
    assert decode(TEXT.encode() + b"\xb0") == TEXT + "°"
    assert decode("„Maß“ für".encode("cp1252")) == "„Maß“ für"


def test_a_hole_of_zeros_is_not_utf_16():
    assert decode(b"\0" * 100 + b"1.5\n").endswith("1.5\n")
