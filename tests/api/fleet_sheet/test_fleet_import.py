"""Fleets of even lines, on which tower n stands at n/100 pu."""

import csv
import re
import shutil
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from pytest import approx

from tests.support import OVERHEAD_M_PER_US, PAPER, ROOT, write
from towerledger import Ledger
from towerledger.intake.fleet.columns import FIELDS, FLEET
from towerledger.intake.tables.headers import parse_heading, role_of

HEADERS = "Line,Local,Remote,Towers,TWLPT (us),Locator length (km),Locator TWLPT (us)"
A = "A,North,South,even.csv,100,30,100"
B = "B,South,East,even.csv,100,30,100"
FINDINGS = "date,tower,pu,confidence\n2024-03-01,40,0.401,high\n"


def towers(name="even.csv", span_m=OVERHEAD_M_PER_US):
    write(name, "tower,chainage (m)\n" + "".join(f"{n},{n * span_m}\n" for n in range(101)))


def sheet(*rows, more=""):
    write("fleet.csv", "\n".join([HEADERS + more, *rows]))


def values(cli, line, kind):
    return [each["values"] for each in cli.json("log", line)["events"] if each["kind"] == kind]


def shown_command(text, start):
    return re.search(rf"towerledger ({start}.*?) (?:If|Nothing was) ", text)[1]


@pytest.fixture
def fleet(cli):
    cli("init")
    towers()
    return cli


def test_a_sheet_commissions_every_line_in_either_store(cli, location):
    cli("init")
    towers()
    sheet(A, B)
    assert "Lines: 2 new" in cli("import fleet.csv --by Engineer").text
    lines = [
        (e["line"], e["local"], e["remote"], e["method"]) for e in cli.json("line list")["lines"]
    ]
    assert lines == [("A", "North", "South", "weighted"), ("B", "South", "East", "weighted")]
    assert cli.json("dispatch B --distance 12km --dry-run")["tower"] == "40"
    logged = cli.json("log A")["events"]
    assert {each["by"] for each in logged} == {"Engineer"}
    assert [s["name"] for e in logged for s in e["sources"]] == ["even.csv", *["fleet.csv"] * 2]
    cli("verify")


def test_a_row_gives_the_table_that_the_commands_give(paper):
    write(
        "fleet.csv",
        "Circuit;From;To;Structure list;Coordinates;Round trip (µs);METHOD;CT to tower, local (m);"
        "local_ct_cable_m;Remote CT to tower;Remote CT cable\n"
        "L2;North;South;towers.csv;made-up-coordinates.csv;311,692;Landmark;175;253;0,255 km;125m",
    )
    assert paper.json("import fleet.csv")["warnings"] == []
    assert paper.json("table L2")["towers"] == paper.json("table L1")["towers"]


def test_a_line_made_by_commands_is_known_in_other_words(paper):
    paper("record locator L1 --length 45km --twlpt 155us --displays time")
    write("fleet.csv", "Line,Local,TWLPT,LL,Relay TWLPT\nl1,NORTH,155846 ns,45000m,155us")
    assert paper.json("import fleet.csv")["lines"][0]["status"] == "unchanged"


def test_files_are_relative_to_the_sheet_and_read_by_their_options(fleet):
    Path("data/lists").mkdir(parents=True)
    rows = (f"{line},{n},{(100 - n) * 954}" for line in "AB" for n in range(100, -1, -1))
    write("data/lists/all.csv", "Line,Peg,Chainage\n" + "\n".join(rows))
    write(
        "data/fleet.csv",
        "Line,Towers,TWLPT,Towers where,Towers unit,Towers columns,Reverse\n"
        "B,lists\\all.csv,100us,Line=B,ft,tower=Peg,Yes",
    )
    fleet("import data/fleet.csv")
    table = fleet.json("table B")["towers"]
    assert [each["tower"] for each in table] == [str(n) for n in range(101)]
    assert table[-1]["chainage_m"] == approx(95_400 * 0.3048)


def test_each_end_may_have_its_own_locator_and_relays(fleet):
    write(
        "fleet.csv",
        "Line,Towers,TWLPT,Time zone,Units,Locator length,Locator TWLPT,Remote locator length,"
        "Remote locator velocity,Local relay,Locator displays\n"
        "A,even.csv,100us,America/La_Paz,Miles,30km,100us,18mi,0.97,N-411L; N-T400L,time",
    )
    fleet("import fleet.csv")
    local, remote = values(fleet, "A", "locator")
    assert (local["length_m"], local["relays"]) == (30_000, ["N-411L", "N-T400L"])
    assert remote["length_m"] == approx(18 * 1609.344)
    assert remote["twlpt_ns"] == approx(18 * 1609.344 / OVERHEAD_M_PER_US * 1000)
    (line,) = fleet.json("line list")["lines"]
    assert (line["timezone"], line["units"]) == ("America/La_Paz", "imperial")
    assert fleet.json("import fleet.csv")["events"] == 0


@pytest.mark.parametrize(
    ("header", "cell", "metres"),
    [
        ("Locator length (mi)", "18", 28_968.192),
        ("Locator length (mi)", "29.5 km", 29_500),
        ("LOCATOR_LENGTH_KM", '"29,081"', 29_081),
        ("Relay line length in feet", '"95,400"', 29_077.92),
        ("Locator length (km),Locator length (mi)", ",18", 28_968.192),
    ],
)
def test_units_stand_in_the_header_or_the_cell(fleet, header, cell, metres):
    write("fleet.csv", f"Line,Towers,Locator TWLPT,{header}\nA,even.csv,100 µs,{cell}")
    fleet("import fleet.csv")
    assert values(fleet, "A", "locator")[0]["length_m"] == approx(metres)


def test_units_may_have_a_row_of_their_own(fleet):
    write("fleet.csv", "Our lines\nLine,Towers,TWLPT\n,,(µs)\nA,even.csv,100")
    fleet("import fleet.csv")
    assert fleet.json("table A")["twlpt_ns"] == 100_000


def test_a_line_with_no_twlpt_is_pointed_out(fleet):
    sheet("A,North,South,even.csv,n/a,,")
    assert any("TWLPT" in each for each in fleet.json("import fleet.csv")["warnings"])


def test_every_problem_of_every_row_is_told_at_once_and_nothing_is_stored(fleet):
    sheet(
        f"{A},,",
        "B,South,South,evn.csv,fast,30,100,Mars/Base,",
        "C,West,East,even.csv,200,,100,,best",
        "a,North,South,even.csv,100,30,100,,",
        ",North,South,even.csv,100,30,100,,",
        "D,North,South,,100,30 us,100,,",
        *(f"X{n},North,South,none.csv,100,30,100,," for n in range(15)),
        more=",Time zone,Method",
    )
    text = fleet("import fleet.csv", status=2).text
    for cause in (
        "row 3 (B): TWLPT (us) 'fast' is not a number",
        "row 3 (B): 'Mars/Base' is not a time zone",
        "row 3 (B): Both ends are named 'South'",
        "row 3 (B): Towers: There is no file evn.csv. Did you mean 'even.csv'",
        "row 4 (C): Method 'best' is not weighted or landmark",
        "It looks like a round trip",
        "row 4 (C): Locator: Fill in 'Locator length' too",
        "row 5 (a): Row 2 is for this line too",
        "row 6: The line has no name",
        "row 7 (D): Locator length (km) '30 us' is in us",
        "row 7 (D): The ledger has no such line, and a new one needs 'Towers'",
        "row 22 (X14): Towers",
        "Nothing was stored: 26 problems",
    ):
        assert cause in text
    assert fleet.json("line list")["lines"] == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Line,Towers,TWLPT\nA,even.csv,100", "has no unit"),
        ("Line,Towers,Locater length\nA,even.csv,30km", "the column 'Locator length'?"),
        ("Line,Towers,TWLPT (us),TWLPT (ns)\nA,even.csv,100,99000", "each give the TWLPT"),
        ("Line,Towers,Local CT cable\nA,even.csv,30m", "Fill in 'Local CT to tower' too"),
        ("Line,Towers,Local relay\nA,even.csv,R1", "Fill in 'Locator length' too"),
        ("Line,Towers,Local\nA,even.csv,#REF!", "formula's error"),
        ("Line,Towers,Reverse\nA,even.csv,#N/A", "formula's error"),
        ("Line,Towers\nA,bare.csv", "Give column 'Towers unit'"),
        ("Towers,TWLPT\neven.csv,100us", "no line column"),
        ("Line,Towers", "no rows under its header"),
    ],
)
def test_a_sheet_that_could_be_misread_is_refused(fleet, text, cause):
    write("bare.csv", "tower,span\n1,0\n2,300\n3,300")
    write("fleet.csv", text)
    fleet.refuses("import fleet.csv", cause)


def test_a_dry_run_shows_the_same_and_stores_nothing(fleet):
    sheet(f"{A},230", more=",Voltage")
    trial = fleet.json("import fleet.csv --dry-run")
    assert fleet.json("line list")["lines"] == []
    assert "not used: Voltage" in trial["warnings"][0]
    assert fleet.json("import fleet.csv") == trial | {"dry_run": False}


def test_a_second_run_adds_only_what_is_new(fleet):
    write("found.csv", FINDINGS)
    sheet(f"{A},found.csv", more=",Findings")
    fleet("import fleet.csv")
    assert "Nothing is new" in fleet("import fleet.csv").text
    write("found.csv", FINDINGS + "2024-05-01,70,0.699,high\n")
    sheet(f"{A},found.csv,0m,10m", B, more=",Findings,Local CT to tower,Local CT cable")
    a, b = fleet.json("import fleet.csv")["lines"]
    assert (a["status"], len(a["added"]), b["status"]) == ("extended", 2, "new")
    assert [each["tower"] for each in values(fleet, "A", "crew")] == ["40", "70"]
    assert len(values(fleet, "A", "ct")) == 1


@pytest.mark.parametrize(
    ("row", "start"),
    [
        ("A,North,South,even.csv,100.2,30,100,", "record twlpt A --one-way 100.2us"),
        ("A,North,South,even.csv,100,29,100,", "record locator A --length 29km"),
        ("A,North,South,longer.csv,100,30,100,", "record towers A longer.csv --correction"),
        ("A,Nord,South,even.csv,100,30,100,", "line set A --local Nord"),
        (f"{A},landmark", "record policy A --method landmark"),
    ],
)
def test_another_value_is_refused_with_a_command_that_settles_it(fleet, row, start):
    towers("longer.csv", 291)
    sheet(A)
    fleet("import fleet.csv")
    sheet(row, more=",Method")
    fleet.refuses("import fleet.csv", start)
    command = shown_command(fleet("import fleet.csv", status=2).text, start)
    fleet(command.replace("DATE", "2024-01-01"))
    assert fleet.json("import fleet.csv")["events"] == 0


def test_a_retracted_value_gives_way_to_the_sheets_new_one(fleet):
    sheet(A)
    fleet("import fleet.csv")
    sheet(A.replace(",100,30", ",100.2,30"))
    fleet(shown_command(fleet("import fleet.csv", status=2).text, "retract"))
    fleet("import fleet.csv")
    assert fleet.json("table A --as-of 2001-01-01")["twlpt_ns"] == approx(100_200)


def test_an_old_sheet_undoes_no_later_work(fleet):
    write("found.csv", FINDINGS)
    sheet(f"{A},found.csv,weighted", more=",Findings,Method")
    last = fleet.json("import fleet.csv")["events"]
    towers("longer.csv", 291)
    fleet(f"retract A {last} --reason Wrong")
    fleet("record towers A longer.csv")
    fleet("record twlpt A --one-way 100.1us")
    fleet("record locator A --end remote --length 29km --twlpt 100us")
    fleet("record policy A --method landmark")
    fleet("line set A --local Nord")
    again = fleet.json("import fleet.csv")
    assert (again["events"], len(again["warnings"])) == (0, 6)
    assert f"retracted in #{last + 1}" in again["warnings"][-1]


@pytest.mark.parametrize(("was", "now"), [(",40,", ",41,"), ("0.401", "0.41"), ("03-01", "03-02")])
def test_an_edited_finding_is_not_counted_twice(fleet, was, now):
    write("found.csv", FINDINGS)
    sheet(f"{A},found.csv", more=",Findings")
    last = fleet.json("import fleet.csv")["events"]
    write("found.csv", FINDINGS.replace(was, now))
    fleet.refuses("import fleet.csv", f"retract A {last}")


def test_a_folder_of_traces_is_recorded_once(fleet):
    Path("otdr").mkdir()
    shutil.copy(PAPER / "splices.csv", "otdr")
    shutil.copy(PAPER / "towers.csv", ".")
    text = "Line,Towers,TWLPT,OTDR folder,OTDR date,Splice towers,OTDR launch\n"
    text += "L1,towers.csv,155.846us,otdr,2 May 2024,47; 48,"
    write("fleet.csv", text)
    fleet("import fleet.csv")
    assert [each["on_given"] for each in values(fleet, "L1", "otdr")] == ["2024-05-02"]
    assert values(fleet, "L1", "splices")[0]["towers"] == ["47", "48"]
    assert fleet.json("import fleet.csv")["events"] == 0
    write("fleet.csv", text + "100m")
    fleet.refuses("import fleet.csv", "OTDR: This differs from")


def test_a_writer_that_gets_in_first_is_heeded(fleet):
    sheet(A, B)

    def interrupted(rows, _):
        yield from rows
        if not fleet.json("line list")["lines"]:
            fleet("line add B --local South --remote East")

    with Ledger.open() as ledger:
        found = ledger.import_fleet("fleet.csv", progress=interrupted)
    assert [each.status for each in found.lines] == ["new", "extended"]
    fleet("verify")


def test_a_filled_workbook_template_imports(fleet):
    fleet("import --template fleet.xlsx")
    fleet.refuses("import fleet.xlsx", "no rows under its header")
    book = openpyxl.load_workbook("fleet.xlsx")
    book["Fleet"].append([datetime.fromisoformat("2024-01-02"), "N", "S", "even.csv", "100us"])
    book.save("fleet.xlsx")
    fleet.refuses("import fleet.xlsx", "is a date")
    book["Fleet"]["A2"].number_format = "General"
    book["Fleet"]["A2"], book["Fleet"]["E1"], book["Fleet"]["E2"] = 1201, "TWLPT (us)", 100.0
    book.save("fleet.xlsx")
    fleet.refuses("import --template fleet.xlsx", "may be filled in")
    fleet("import fleet.xlsx")
    assert fleet.positions("table 1201")["40"] == approx(0.4)


def test_a_template_needs_no_ledger_and_each_header_is_read_and_documented(cli):
    cli("import --template fleet.csv")
    (headers,) = csv.reader(Path("fleet.csv").read_text("utf-8-sig").splitlines())
    assert [role_of(parse_heading(each), FLEET)[0] for each in headers] == [f.role for f in FIELDS]
    manual = (ROOT / "docs" / "fleet.md").read_text("utf-8")
    assert [each for each in headers if f"`{each}`" not in manual] == []


def test_the_manuals_sheet_imports(paper):
    manual = (ROOT / "docs" / "fleet.md").read_text("utf-8")
    write("fleet.csv", re.search(r"```csv\n(.*?)```", manual, re.S)[1])
    assert paper.json("import fleet.csv")["lines"][0]["towers"] == len(paper.positions())
