import math
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesopt_hpc.text.durations import format_duration, parse_duration

seeded = settings(derandomize=True, max_examples=200, deadline=None)
UNITS = {"weeks": "w", "days": "d", "hours": "h", "minutes": "m", "seconds": "s"}


@seeded
@given(
    st.dictionaries(st.sampled_from(list(UNITS)), st.integers(0, 4000).map(lambda n: n / 4), min_size=1),
    st.sampled_from(["{count:g}{short}", "{count} {name} ", " {count:g}{name}"]),
    st.sampled_from([str.lower, str.upper]),
)
def test_units_agree_with_timedelta(parts, form, case):
    text = "".join(form.format(count=count, name=name, short=UNITS[name]) for name, count in parts.items())
    assert parse_duration(case(text)) == timedelta(**parts).total_seconds()


@seeded
@given(st.integers(0, 99), st.integers(0, 23), st.integers(0, 59), st.integers(0, 59))
def test_clock_times_agree_with_timedelta(days, hours, minutes, seconds):
    expected = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds).total_seconds()
    assert parse_duration(f"{days}-{hours:02}:{minutes:02}:{seconds:02}") == expected
    assert parse_duration(f"{24 * days + hours}:{minutes:02}:{seconds:02}") == expected


@seeded
@given(st.floats(0, 1e9))
def test_a_number_is_seconds_and_what_is_shown_reads_back(seconds):
    assert parse_duration(seconds) == seconds
    assert parse_duration(format_duration(seconds)) == pytest.approx(seconds, rel=0.051)


@seeded
@given(st.text("0123456789.:-e hmsd,", max_size=10) | st.text())
def test_any_text_is_a_duration_or_a_value_error(text):
    try:
        seconds = parse_duration(text)
    except ValueError as error:
        assert "1h30m" in str(error)
    else:
        assert 0 <= seconds < math.inf


@pytest.mark.parametrize(
    "written", ["", "12:30", "1h30", "1,5h", "-5", "1.5.2h", "1 2h", "1mo", "inf", "1e999", True, [1]]
)
def test_refusals(written):
    with pytest.raises(ValueError, match="1h30m"):
        parse_duration(written)
