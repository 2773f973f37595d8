import pytest
from hypothesis import given
from hypothesis import strategies as st

from cbm import InputError
from cbm.reading.numbers import parse_count, parse_money, parse_number
from cbm.reading.units import format_time, parse_time
from validation.running.settings import as_percent, read_options


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("2 yr", 730), ("2 Yrs.", 730), (2, 730), ("2", 730), ("18 months", 547.5), ("4h", 1 / 6), ("1 week", 7),
        (" 30\u00a0Days ", 30), ("1,5 years", 547.5), ("90 min", 1 / 16), ("1e1 d", 10), (".5y", 182.5),
    ],
)  # fmt: skip
def test_times_as_people_write_them(text, days):
    assert parse_time(text) * 365 == pytest.approx(days, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "advice"),
    [("3 m", "ambiguous"), ("2 yeers", "years"), ("1,500 hours", "1500"), ("soon", "2 years"), ("nan", "finite"),
     (True, "expected a time"), ("5 ms", "unknown unit"), ("1 year 6 months", "expected")],
)  # fmt: skip
def test_unclear_times_are_refused(text, advice):
    with pytest.raises(InputError, match=advice):
        parse_time(text)


@pytest.mark.parametrize(
    ("text", "amount"),
    [("£200,000", 2e5), ("GBP 1,200.50", 1200.5), ("200 000", 2e5), ("1.200,50", 1200.5), ("-£500", -500),
     ("(500)", -500), ("−500", -500), ("1'000'000", 1e6), ("2e5", 2e5), ("12,34,567", 1234567), ("99,5", 99.5)],
)  # fmt: skip
def test_money_as_people_write_it(text, amount):
    assert parse_money(text, "GBP") == amount


@pytest.mark.parametrize("text", ["200.000", "$200", "200 EUR", "200k", "1,2,3", "10²", "12 34"])
def test_unclear_money_is_refused(text):
    with pytest.raises(InputError):
        parse_money(text, "GBP")


def test_counts():
    assert [parse_count(text, 1) for text in ("1e6", "10,000", "1,000,000", 5.0)] == [10**6, 10**4, 10**6, 5]
    assert parse_count(str(2**70 + 1), 0) == 2**70 + 1


@given(st.floats(1e-9, 1e9))
def test_an_exact_time_reads_back(years):
    assert parse_time(format_time(years, exact=True)) == years


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_printed_float_reads_back(number):
    assert parse_number(repr(number)) == number


@given(st.floats(1e-9, 0.09))
def test_a_printed_percentage_reads_back(fraction):
    assert read_options({"precision": as_percent(fraction)}).precision == fraction


def test_percentages_are_read_as_meant_or_refused():
    assert read_options({"precision": "0.1%"}) == read_options({"precision": "0.001"})
    assert {read_options({"confidence": text}).confidence for text in ("95", "95 %", 0.95, 95)} == {0.95}
    with pytest.raises(InputError, match=r"(?s)precision = '5': ambiguous; write 5% or 0.05.*confidence.*seed"):
        read_options({"precision": "5", "confidence": "100%", "seed": -1})
    with pytest.warns(match="read as 50%"):
        read_options({"tolerance": "0.5"})
    with pytest.raises(InputError, match="not both"):
        read_options({"precision": 0.01, "cycles": 10})
    with pytest.raises(InputError, match="did you mean 'precision'"):
        read_options({"precison": 0.01})
