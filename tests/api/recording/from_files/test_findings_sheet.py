"""On the even line, tower n is at n/100 pu, so 0.698 pu from South is 0.302 pu: tower 30."""

import pytest
from pytest import approx

from tests.support import even_line, write
from towerledger import Length, Reading, inspect

RECORD = "record crew E --confidence high --file f.csv"
LOCATOR = "record locator E --length 29.08km --twlpt 100us"


@pytest.fixture
def line(ledger, cli):
    even_line(ledger, local="North", remote="South")
    return cli


def sheet(headers, *rows):
    dated = (f"2024-03-{day:02},{row}\n" for day, row in enumerate(rows, 1))
    write("f.csv", f"Date,{headers}\n{''.join(dated)}")


def summaries(recorded):
    return [each["summary"] for each in recorded["added"]]


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Station", "South"),
        ("Substation", "SOUTH 230 kV S/S"),
        ("Relay", "SOUTH_SEL-411L"),
        ("Relay", "87l-b"),
        ("Station,Relay", "South,SEL-T400L"),
        ("Terminal,Relay", ",South 21A"),
    ],
)
def test_a_column_tells_the_end_that_a_row_was_read_from(line, headers, cells):
    line(f"{LOCATOR} --end remote --relay 87L-B")
    sheet(f"Tower,Reading,{headers}", f"30,69.8%,{cells}")
    line(RECORD)
    assert line.positions("table E")["30"] == approx(0.302)
    assert line.json("dispatch E --pu 0.302")["tower"] == "30"


@pytest.mark.parametrize(
    ("headers", "cells", "cause"),
    [
        ("Station", "South Bend", "Station 'South Bend' is not North, South, local or remote"),
        ("Relay", "SEL-411L", "does not tell the end"),
        ("Relay", "North-South 87L", "does not tell the end"),
        ("Relay", "411L to North", "does not tell the end"),
        ("Relay", "Southgate 411L", "does not tell the end"),
        ("Station,Relay", "South,North 411L", "but from the remote end by Station 'South'"),
    ],
)
def test_an_end_that_cannot_be_told_is_never_taken_as_local(line, headers, cells, cause):
    sheet(f"Tower,pu,{headers}", f"30,0.698,{cells}")
    line.refuses(RECORD, cause)


def test_a_blank_station_needs_from(line):
    sheet("Tower,pu,Station", "60,0.601,North", "30,0.698,")
    line.refuses(RECORD, "row 3: Station is blank")
    line(f"{RECORD} --from South")
    positions = line.positions("table E")
    assert (positions["30"], positions["60"]) == approx((0.302, 0.601))


@pytest.mark.parametrize("span", ["45-46", "46 – 45", "between 45 and 46", "Span 45/46"])
def test_a_span_is_what_the_option_records(line, span):
    line("record crew E --span 45 46 --pu 0.456 --confidence medium --cause Tree --on 2024-03-01")
    sheet("Tower,pu,Confidence,Cause", f"{span},0.456,Medium,Tree")
    again = line.json(RECORD)
    assert (len(again["added"]), len(again["duplicates"])) == (0, 1)


def test_an_id_with_a_hyphen_is_a_tower(cli):
    ids = ["1", "2", "1-2", "12-3", "12-4", "13"]
    cli("init")
    cli("line add E")
    rows = "".join(f"{tower},{n * 300}\n" for n, tower in enumerate(ids))
    cli("record towers E", write("t.csv", f"tower,chainage (m)\n{rows}"))
    cli("record twlpt E --one-way 5.158us")
    cli("record crew E --span 12-3 12-4 --pu 0.7 --confidence high --on 2024-03-02")
    sheet("Tower,pu", "1-2,0.41", "12-3-12-4,0.7")
    assert len(cli.json(RECORD)["duplicates"]) == 1
    assert cli.positions("table E")["1-2"] == approx(0.41)


def test_nothing_found_and_impedance_rows_are_stored_and_move_no_tower(line):
    before = line.positions("table E")
    sheet(
        "Tower,pu,Method,Result,Confidence",
        "Nothing found,0.302,TW,,",
        ",0.502,Traveling wave,No fault found,",
        "70,0.703,Single-ended impedance,,high",
    )
    first, second, third = summaries(line.json("record crew E --file f.csv"))
    assert "nothing" in first.lower()
    assert "nothing" in second.lower()
    assert "impedance" in third
    assert line.positions("table E") == before


@pytest.mark.parametrize(
    ("cells", "distances"),
    [
        (["12", "7"], ["12 mi", "7 mi"]),
        (["12", "7.4"], ["12.0 mi", "7.4 mi"]),
        (["12.0", "7.0"], ["12.0 mi", "7.0 mi"]),
        (["12 km", "7"], ["12 km", "7 mi"]),
    ],
)
def test_distances_keep_their_unit_and_are_whole_only_if_all_are(cells, distances):
    sheet("Tower,Distance (mi)", *(f"7,{cell}" for cell in cells))
    assert [each.distance for each in inspect("f.csv").findings] == distances


@pytest.mark.parametrize(("other", "meant"), [("17", 0.3), ("17.46", 9 / 29.08)])
def test_a_whole_distance_is_rough_only_among_whole_ones(line, other, meant):
    """Tower 30 is listed at 8.724 km, which a display of whole kilometres shows as 9."""
    line(LOCATOR)
    sheet("Tower,Distance (km)", f"60,{other}", "30,9")
    line(RECORD)
    assert line.positions("table E")["30"] == approx(meant, abs=1e-3)


def test_a_row_that_was_stored_from_the_wrong_end_is_pointed_out(line):
    sheet("Tower,pu,Station", "49,0.509,South")
    line(f"{RECORD} --column station=")
    assert "#4 has this reading from the other end" in line(RECORD).text
    line("retract E 4 --reason mirrored")
    assert line.positions("table E")["49"] == approx(0.491)


BAD_ROWS = {
    "999,0.5,high,TW": "no tower '999'",
    "50,half,high,TW": "pu 'half' is not a number",
    "50,0.5,fair,TW": "confidence 'fair'",
    "50,,high,TW": "has no reading",
    "45-47,0.46,high,TW": "47",
    "5-Apr,0.05,high,TW": "is a date",
    "50,0,5,high,TW": "6 cells under 5 headers",
    "50,0.5,high,guess": "neither traveling wave nor impedance",
}


def test_every_bad_row_is_told_at_once_and_skip_bad_stores_the_rest(line):
    sheet("Tower,pu,Confidence,Method", *BAD_ROWS, *BAD_ROWS, "30,0.302,high,TW")
    line.refuses(RECORD, "16 rows cannot be used")
    told = line(RECORD, status=2).text.split("f.csv, row ")[1:]
    stored = line.json(f"{RECORD} --skip-bad")
    skipped = [each for each in stored["warnings"] if each.startswith("Skipped")]
    for number, (cause, error, warning) in enumerate(
        zip([*BAD_ROWS.values()] * 2, told, skipped, strict=True), 2
    ):
        assert error.startswith(str(number))
        assert cause in error
        assert cause in warning
    assert len(stored["added"]) == 1
    assert line.positions("table E")["30"] == approx(0.302)


def test_skip_bad_with_no_good_row_is_an_error(line):
    sheet("Tower,pu,Notes", "30,0.302,Nothing found")
    line.refuses(f"{RECORD} --skip-bad", "names tower '30', but also says 'Nothing found'")


def test_a_row_stored_in_bare_metres_is_not_doubled(ledger, line):
    line(LOCATOR)
    miles = next(n / 10 for n in range(50, 90) if n / 10 * 1609.344 != round(n * 160.9344, 4))
    reading = Reading(distance=Length(miles * 1609.344))
    ledger.line("E").record_crew("30", reading, confidence="high", on="2024-03-01")
    sheet("Tower,Distance (mi)", f"30,{miles}")
    assert line.json(RECORD)["added"] == []
