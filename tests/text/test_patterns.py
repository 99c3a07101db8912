from itertools import product

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bayesopt_hpc.text.patterns import Pattern

LINES = ["".join(letters) for size in range(6) for letters in product("ab.", repeat=size)]
PIECES = ["a", "b", "ab", r"\.", r"\x61", ".", "?", "*", "+", "{0,2}", "{2}", "|", "(a|b)", "(?:b)", "[]ab]", "(?#c)"]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=5))
def test_no_match_lacks_the_literal(pieces):
    try:
        pattern = Pattern("".join(pieces))
    except ValueError:
        assume(False)
    assert all(pattern.literal in line for line in LINES if pattern.compiled.search(line))


@pytest.mark.parametrize(
    ("regex", "literal"),
    [(r"areaAverage\(inlet\) of p = (\S+)", "areaAverage(inlet) of p = "), ("colou?r", "colo"), ("(?i)drop", "")],
)
def test_literals(regex, literal):
    assert Pattern(regex).literal == literal
