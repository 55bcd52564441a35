from tests.support import write


def listing(unit, towers):
    rows = "".join(f"T{n},{n * 1320}\n" for n in range(towers))
    return write("t.csv", f"tower,chainage ({unit})\n{rows}")


def test_text_shows_a_long_lists_head_and_tail_and_other_formats_all_of_it(cli):
    shown = cli("inspect", listing("m", 101)).text
    assert [n for n in range(101) if f" T{n} " in shown] == [*range(10), *range(91, 101)]
    assert "81 rows are not shown" in shown
    assert len(cli.json("inspect t.csv")["towers"]) == 101
    assert len(cli("inspect t.csv --format csv").out.splitlines()) == 102
    assert "not shown" not in cli("inspect", listing("m", 40)).text


def test_a_list_in_feet_is_shown_in_feet_and_miles(cli):
    shown = cli("inspect", listing("ft", 5)).text
    assert "5 towers over 1.000 mi" in shown
    assert "Span, ft" in shown
    assert "T4 1,320.0 5,280.0" in shown
    assert cli.json("inspect t.csv")["towers"][-1]["chainage_m"] == 1609.344


def test_events_and_findings_are_shown_in_the_files_unit(cli):
    write("o.csv", "Event,Distance (kft),Type\n1,10,Splice\n2,25,End")
    assert "ends 25,000.0 ft from the port" in cli("inspect o.csv --kind otdr").text
    write("f.csv", "Date,Span,Reading,Relay\n2024-03-01,45-46,12.4 mi,South 411L")
    assert "45-46 12.4 mi South 411L" in cli("inspect f.csv").text
