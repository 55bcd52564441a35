"""What a dispatcher types and is told, on a line of 300 m spans from North to South."""

import re

import pytest
from pytest import approx

from tests.lines import commission, listed
from tests.support import LIGHT_M_PER_US, write


@pytest.fixture
def line(cli):
    commission(cli, findings=())
    return cli


def also(found):
    return [(each["reason"], each["tower"]) for each in found["also"]]


def found_at(cli, tower, true_tower, year, more="--confidence high"):
    reading = f"--distance {(true_tower - 1) * 300}m --on {year}-01-01"
    return cli.json(f"record crew L --tower {tower} {reading} {more}")


def test_one_wrong_crew_against_three_is_told_stored_and_replayed(line):
    for year, tower in enumerate((41, 40, 40, 40), start=2020):
        found_at(line, tower, 40, year)
    sent = line.json("dispatch L --distance 11.7km")
    assert (sent["tower"], also(sent)[0], ("check", "40") in also(sent)) == (
        "41",
        ("weighted", "40"),
        True,
    )
    # The one finding may also be a poor reading, which leaves it a small chance.
    assert re.search(r"is (under 1|[1-4])% likely", line("dispatch L --distance 11.7km").text)
    stored = line.json("log L")["events"][sent["event"] - 1]["values"]["answer"]["also"]
    assert [each["explanation"] for each in stored] == [
        each["explanation"] for each in sent["also"]
    ]
    line("retract L 7 --reason Slip")
    replay = line.json(f"replay L {sent['event']}")
    assert (replay["reproduced"], replay["then"]["also"], replay["now"]["also"]) == (
        True,
        sent["also"],
        [],
    )


def test_on_a_line_whose_evidence_is_right_and_exact_there_is_nothing_to_add(cli):
    commission(cli)
    for tower in range(2, 101, 7):
        sent = cli.json(f"dispatch L --distance {(tower - 1) * 300}m --dry-run")
        assert (sent["tower"], sent["also"], sent["section"]) == (str(tower), [], "overhead")


def test_the_method_of_line_add_holds_for_past_faults_too(line):
    line("line add W --method weighted")
    line("record towers W first.csv")
    line("record twlpt W --one-way 102us")
    assert line.json("dispatch W --pu 0.5 --on 2010-01-01")["method"] == "weighted"


@pytest.mark.parametrize(
    ("reading", "told"),
    [
        ("--distance 12.0km", "anywhere on its spur"),
        ("--distance 15.0km --single-ended", "3.000 km down that spur"),
        ("--distance 21.0km --single-ended --from South", "3.000 km down that spur"),
        ("--distance 15.0km", None),
        ("--distance 9.0km --single-ended", None),
        ("--distance 15.0km --single-ended --other-end 15.0km", None),
    ],
)
def test_a_fault_that_may_be_on_a_spur_says_so(line, reading, told):
    line("record tap L --tower 41 --one-way 40.8us")
    command = f"dispatch L {reading} --method weighted"
    assert also(line.json(command)) == [("spur", "41")] * bool(told)
    assert (told or "likely)") in line(command).text
    assert ("likely)" in line(command).text) != bool(told)


@pytest.fixture
def hybrid(cli):
    """The spans from Tower 61 to Tower 81 are cable at 0.55 c."""
    rows = (f"{n},{300 * (n > 1)},{0.55 if 61 < n <= 81 else 0.97}" for n in range(1, 102))
    twlpt = f"{(24_000 / 0.97 + 6000 / 0.55) / LIGHT_M_PER_US:.4f}us"
    cli("init")
    cli("line add L --local North --remote South")
    cli("record towers L", write("t.csv", "\n".join(["Tower,Span back (m),Speed", *rows])))
    cli(f"record twlpt L --one-way {twlpt}")
    cli(f"record locator L --length 30km --twlpt {twlpt}")
    return twlpt


def test_a_hybrid_line_warns_until_the_locators_display_is_stated(cli, hybrid):
    assert "--displays" in cli("dispatch L --distance 13.5km").text
    cli(f"record locator L --length 30km --twlpt {hybrid} --displays distance")
    for reading in ("13.5km", "16.5km --from South", "13.5km --single-ended"):
        sent = cli.json(f"dispatch L --distance {reading}")
        assert (sent["tower"], "--displays" in " ".join(sent["warnings"])) == ("46", False)
    assert cli.positions("table L --scale locator")["46"] == approx(0.45, abs=1e-5)


def test_a_fault_in_cable_or_near_it_says_so(cli, hybrid):
    cli(f"record locator L --length 30km --twlpt {hybrid} --displays distance")
    sent = [cli.json(f"dispatch L --distance {km}km") for km in (9.0, 17.7, 18.2, 21.0)]
    assert [(each["section"], also(each)) for each in sent] == [
        ("overhead", []),
        ("overhead", [("cable", "61")]),
        ("cable", [("overhead", "61")]),
        ("cable", []),
    ]
    assert cli("dispatch L --distance 21.0km").out.splitlines()[1].startswith("  IN CABLE")


def test_a_station_names_its_end_and_the_reading_is_repeated_as_given(line):
    out = line('dispatch L --distance "5.592 Miles" --from south').out
    assert out.startswith("Tower 71, line L")
    assert "5.592 mi from South, double-ended\n" in out
    assert (" ft from Tower" in out, " km" in out, " m " in out) == (True, False, False)
    assert out.splitlines()[-1].startswith("  Table")
    assert "North was assumed" in line("dispatch L --pu 59.4%").text
    assert line.json("dispatch L --pu 59.4%")["m"] == approx(0.594)
    line.refuses("dispatch L --pu 0.3 --from Suoth", "Did you mean 'South'")
    line("record tap L --tower 71 --one-way 30.6us --from South")
    assert line.verdicts("landmarks L") == [("71", "accepted")]


def test_the_lines_units_outrank_the_readings_and_json_stays_metric(line):
    line("line set L --units imperial")
    assert "9.321 mi from the first tower" in line("dispatch L --distance 15.0km").text
    assert line.json("dispatch L --distance 15.0km")["chainage_m"] == approx(15_000)
    found_at(line, 41, 40, 2020)
    assert "ft from where the table had it" in line("landmarks L").text


def test_the_far_locator_cross_checks(line):
    agreed = line.json("dispatch L --distance 9.00km --other-end 21.02km")
    assert (agreed["also"], agreed["other_end_m"]) == ([], approx(-20, abs=1))
    for far in ("18.0km", "0.6", "60%", "0.6pu"):
        sent = line.json(f"dispatch L --distance 9.00km --other-end {far}")
        assert (sent["tower"], also(sent)) == ("31", [("other-end", "41")])
    assert line.json(f"replay L {sent['event']}")["then"]["also"] == sent["also"]


def test_an_option_with_two_values_is_refused(line):
    line.refuses("dispatch L --distance 9km --from North --distance=21km", "use --other-end")
    line.refuses("record crew L --span 1 2 --span 1 3 --pu 0 --confidence high", "given twice")
    assert line.json("dispatch L --pu 0.3 --pu 0.3 --note --pu")["tower"] == "31"


@pytest.mark.parametrize("method", ["landmark", "weighted"])
def test_an_impedance_reading_gives_a_wide_patrol_and_is_never_evidence(line, method):
    """The fault is at Tower 51, and the relay reads 4% of the line long."""
    command = f"dispatch L --distance 16.2km --impedance --method {method}"
    sent = line.json(command)
    assert ("51" in sent["inspect"], sent["patrol"]["length_m"] > 2400) == (True, True)
    assert line(command).out.startswith("Patrol ")
    line(f"record crew L --tower 54 --dispatch {sent['event']} --confidence high")
    assert line.verdicts(f"landmarks L --method {method}") == [("54", "impedance")]
    line.refuses("accept L 9 --reason Sure", "cannot be accepted")
    assert line.json("dispatch L --distance 30.5km --impedance")["tower"] == "101"


@pytest.mark.parametrize("method", ["landmark", "weighted"])
def test_a_whole_number_of_miles_is_worth_only_that(line, method):
    """9 mi is anything from Tower 47 to Tower 51."""
    rounded, exact = (
        line.json(f"dispatch L --distance {d} --method {method}") for d in ("9mi", "9.00mi")
    )
    assert {"46", "52"} <= set(rounded["inspect"]) - set(exact["inspect"])
    line("record crew L --tower 51 --distance 9mi --confidence high")
    assert line.positions(f"table L --method {method}")["51"] == approx(0.5, abs=0.002)


def test_a_locator_may_be_set_by_velocity_and_cable_length(line):
    line(
        "record locator L --length 18.64mi --velocity 0.98107 --cable-local 300yd --cable-remote "
        "0yd"
    )
    values = line.json("log L")["events"][-1]["values"]
    assert values["twlpt_ns"] == approx(18.64 * 1609.344 / 0.98107 / 0.299792458)
    assert values["cable_local_ns"] == approx(274.32 / 0.7 / 0.299792458)
    line.refuses("record locator L --length 30km", "--twlpt or its --velocity")


def test_a_patrol_may_report_a_span_nothing_a_cause_or_medium_confidence(line):
    before = line.positions("table L")
    line("dispatch L --distance 13.22km --on 2020-01-01")
    line("record crew L --span 46 45 --dispatch 7 --confidence high --cause Tree")
    line("record crew L --nothing-found --distance 3.0km")
    found_at(line, 70, 70, 2021, "--confidence Medium")
    assert line.verdicts("landmarks L") == [("45", "agrees"), ("70", "low-confidence")]
    assert line.verdicts("landmarks L --method weighted")[1] == ("70", "accepted")
    assert line.positions("table L") == before
    assert all(
        each in line("log L").text for each in ("span 45 to 46", "cause: Tree", "found nothing")
    )
    line("record crew L --span 20 21 --distance 6.2km --confidence high")
    assert line.positions("table L")["21"] == approx(6.2 / 30, abs=0.0002)
    line.refuses("record crew L --span 45 47 --dispatch 7 --confidence high", "not the two ends")


def test_findings_that_all_fit_mirrored_name_reverse(line):
    found_at(line, 21, 81, 2020)
    assert "--reverse" in " ".join(found_at(line, 71, 31, 2021)["warnings"])
    assert "list-reversed" in [each["code"] for each in line.json("check L", status=1)["concerns"]]
    assert "--reverse" in line("dispatch L --pu 0.8").err
    line("retract L 2 --reason Reversed")
    line("record towers L --reverse", listed("again.csv", range(1, 102)))
    assert line.verdicts("landmarks L") == [("21", "accepted"), ("71", "accepted")]


def test_a_mistyped_dispatch_takes_its_finding_with_it(line):
    line("dispatch L --distance 12.3km --on 2020-01-01")
    line("record crew L --tower 41 --dispatch 7 --confidence high")
    assert "Finding #8" in line("retract L 7 --reason Mistyped").text
    found_at(line, 41, 41, 2020)
    assert line.verdicts("landmarks L") == [("41", "retracted"), ("41", "accepted")]
    assert line.json("dispatch L --distance 12.0km")["tower"] == "41"
    line("retract L 9 --reason Restored")
    found_at(line, 41, 41, 2021)
    assert "Retract #8, and this evidence will count" in line("landmarks L").text
