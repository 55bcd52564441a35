from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from towerledger.ledger.errors import InputError
from towerledger.ledger.typed_values import parse_typed_number, parse_typed_time

BERLIN = ZoneInfo("Europe/Berlin")
# 04:00 in Berlin.
NOW = datetime(2024, 3, 14, 3, 0, tzinfo=UTC)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("42,35", "42.35 km"),
        ("42.35 Km", "42.35 km"),
        ("42.35km", "42.35 km"),
        ("42,00", "42.00 km"),
        ("1 234,5", "1234.5 km"),
        ("1\N{NARROW NO-BREAK SPACE}234,5", "1234.5 km"),
        ("1.234,5", "1234.5 km"),
        ("1,234.5 Feet", "1234.5 ft"),
        ("45 %", "45%"),
        (",45 p.u.", "0.45 pu"),
        ("0,456 per unit", "0.456 pu"),
        ("-0,3 miles", "-0.3 mi"),
        ("\uff14\uff12\uff0e\uff13\u3000\uff2b\uff2d", "42.3 km"),
        ("1,234", "1.234 km"),
        ("1.234", "1.234 km"),
    ],
)
def test_a_number_is_read_as_it_was_meant(typed, meant):
    assert str(parse_typed_number(typed, "Reading", "km", 50_000)) == meant


@pytest.mark.parametrize(
    "typed",
    ["42 35", "4,2,3", "1.234.5", "1,23.4", "4\xb2", "1e3", "nan", ".", "km", "4 kV", "4-5"],
)
def test_what_is_no_number_is_refused(typed):
    with pytest.raises(InputError, match="Reading"):
        parse_typed_number(typed, "Reading", "km", 50_000)


@pytest.mark.parametrize(
    ("typed", "line_m"), [("1,234", 1_400_000), ("1,234 m", 50_000), ("1.234 ft", 50_000)]
)
def test_a_mark_that_could_be_of_thousands_is_not_guessed(typed, line_m):
    with pytest.raises(InputError, match=r"Type 1234 for the first, or 1\.2340 for the second"):
        parse_typed_number(typed, "Reading", "km", line_m)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("03:12", "2024-03-14T03:12+01:00"),
        ("3:12", "2024-03-14T03:12+01:00"),
        ("04:00", "2024-03-14T04:00+01:00"),
        ("04:01", "2024-03-13T04:01+01:00"),
        ("11:50 PM", "2024-03-13T23:50+01:00"),
        ("03:12 UTC", "2024-03-13T03:12Z"),
        ("Yesterday 03:12", "2024-03-13T03:12"),
        ("1 Mar 2024 3:12", "2024-03-01T03:12"),
        ("today", "2024-03-14T03:00Z"),
    ],
)
def test_a_time_is_the_latest_such_one(typed, meant):
    assert parse_typed_time(typed, "Time", BERLIN, NOW) == datetime.fromisoformat(meant)


def test_a_day_stays_a_day():
    assert parse_typed_time("13.03.2024", "Time", BERLIN, NOW) == date(2024, 3, 13)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [("25:00", "not a real time"), ("02:30", "clocks changed"), ("1/2/2024", "could be")],
)
def test_an_unclear_time_is_refused(typed, cause):
    with pytest.raises(InputError, match=cause):
        parse_typed_time(typed, "Time", BERLIN, datetime(2024, 10, 27, 5, tzinfo=UTC))
