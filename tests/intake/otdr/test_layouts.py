import pytest
from pytest import approx

from tests.intake.samples import sor, xlsx
from tests.support import codes, even_line, positions, words_of, write
from towerledger import InputError, inspect

PLACES_KM = [0.0, 4.1207, 8.9013, 12.6502]
PLACES_M = [0, 4120.7, 8901.3, 12650.2]
TYPES = ["Reflective", "Non-Reflective", "Non-Reflective", "Reflective"]


def places(trace):
    return [marker.distance_m - trace.user_offset_m for marker in trace.markers]


def report(nanometres, gap):
    return [
        [f"Events ({nanometres} nm)"],
        ["Type", None, "No.", "Location/\nLength\n(km)", "Loss\n(dB)"],
        ["Launch Level", None, None, "-0,5000", "0,4"],
        ["Section", None, None, 0.5, 0.8],
        *(
            [TYPES[n], None, n + 1, f"{km:.4f}".replace(".", ","), 0.1]
            for n, km in enumerate(PLACES_KM)
        ),
        ["Reflective", None, None, "13,1502", "---"],
        *gap,
        [f"Cursors ({nanometres} nm)", None, None, None, "Measured by hand"],
        ["Cursor", None, "Position\n(km)", None, "Level\n(dB)"],
        ["A", None, 3.0, None, 14.1],
        ["B", None, 9.5, None, 12.6],
        *gap,
        ["Thresholds"],
        ["Splice loss (dB)", None, 0.1],
    ]


@pytest.mark.parametrize("gap", [[], [[]]])
@pytest.mark.parametrize("depth", [1, 80])
def test_events_are_found_among_a_sheets_other_tables(gap, depth):
    job = [["Location", "Alpha"], *([f"Setting {n}", "on"] for n in range(depth))]
    found = inspect(xlsx(Report=[*job, *report(1310, gap), *report(1550, gap)]))
    assert [each.wavelength_nm for each in found.traces] == [1310, 1550]
    for trace in found.traces:
        assert places(trace) == approx(PLACES_M)
        assert (trace.user_offset_m, trace.end_m, trace.end_assumed) == (500, approx(13150.2), None)
    assert "500.0 m after it are left out" in found.warnings[0]


def test_a_cables_report_is_read_from_its_sheet_of_events():
    def sheet(word, kilometres, *types):
        return [
            [
                "Fiber ID",
                "Wavelength\n(nm)",
                *(c for n in range(len(kilometres)) for c in (f"{word} {n + 1}", None)),
            ],
            [None, None, *(cell for each in types for cell in (each, None))],
            [None, None, *(cell for km in kilometres for cell in (km, "km"))],
            [None, None, *["Loss\n(dB)", "Refl.\n(dB)"] * len(kilometres)],
            [1, 1550, 0.4, -45, 0.05, "---", 0.04, "---", "---", -20],
        ]

    found = inspect(
        xlsx(
            Links=[["Fiber ID", "Length (km)"], [1, 12.6502], [2, 12.6502]],
            Parts=sheet("Section", [3.7, 4.1, 4.8]),
            Events=sheet("Event", PLACES_KM, *TYPES),
        )
    )
    (trace,) = found.traces
    assert (places(trace), trace.wavelength_nm, trace.end_assumed) == (approx(PLACES_M), 1550, None)
    assert "sheet 'Links', sheet 'Parts'" in found.warnings[0]


@pytest.mark.parametrize(
    "rows",
    [
        [
            ["Event", "Location/"],
            ["Type", "Length"],
            [None, "[km]"],
            ["Splice", 0.85],
            ["End", 4.121],
        ],
        [["Type", "Position", "Unit"], ["Splice", 0.85, "km"], ["End", 4.121, "km"]],
        [["Type", "Position", None], ["Splice", 850, "m"], ["End", 4.121, "km"]],
        [
            ["Type", "Position (m)"],
            ["Splice", 850],
            [],
            ["Page 2"],
            ["Type", "Position (m)"],
            ["End", 4121],
        ],
    ],
)
def test_headers_of_several_rows_units_in_cells_and_pages(rows):
    (trace,) = inspect(xlsx(Sheet=rows)).traces
    assert (places(trace), trace.end_assumed) == (approx([850, 4121]), None)


def test_rows_that_are_left_out_under_a_title_are_named():
    found = inspect(write("t.csv", "Type,Distance (m)\nSplice,900\nEnd,4000\n\nSpare\nSplice,800"))
    assert (found.end_m, "row 5: the rows from 'Spare'" in found.warnings[0]) == (4000, True)


def test_the_made_up_reports_and_a_real_trace_with_no_end(shared_data):
    for name, count in (("with-more-tables", 2), ("for-a-cable", 1)):
        found = inspect(shared_data / "quirks" / f"otdr-report-{name}.xlsx")
        assert (len(found.traces), places(found.traces[0])) == (count, approx(PLACES_M))
        assert not found.traces[0].end_assumed
    found = inspect(shared_data / "otdr" / "anritsu_cma4500_42km_f45_1310.sor")
    assert "the end is assumed" in found.warnings[0]


@pytest.mark.parametrize("is_sor", [True, False])
def test_a_trace_that_stops_at_its_last_splice_moves_nothing(ledger, is_sor):
    """It stops at tower 98. Taken as the whole line, that would put tower 50 at 0.51."""
    line = even_line(ledger, splices=[50, 98])
    file = (
        sor(2, [750_000, 1_470_000], end_at=None)
        if is_sor
        else write("t.csv", "Type,Distance (m)\nSplice,15000\nSplice,29400")
    )
    recorded = line.record_otdr(file)
    assert "the end is assumed" in " ".join(recorded.warnings)
    assert (codes(line), positions(line)["50"]) == (["end-assumed"], approx(0.5))
    assert positions(line, method="weighted")["50"] == approx(0.5)
    assert "--confirm-end" in line.landmarks().landmarks[0].explanation
    assert "still waits" in " ".join(line.record_otdr(file, section=("0", "98")).warnings)
    assert (codes(line), positions(line)["50"]) == (["end-assumed", "accepted"], approx(0.5))


def test_a_confirmed_end_counts_and_is_not_recorded_again_to_wait(ledger):
    line, file = (
        even_line(ledger, splices=[50]),
        write("t.csv", "Type,Distance (m)\nSplice,15060\nSplice,30000"),
    )
    line.record_otdr(file, confirm_end=True)
    assert (codes(line), positions(line)["50"]) == (["accepted"], approx(0.502))
    assert len(line.record_otdr(file).duplicates) == 1


def test_only_a_trace_that_waits_needs_the_later_version():
    assert [inspect(sor(2, [9, 99], end_at=at)).traces[0].least_version() for at in (-1, None)] == [
        1,
        2,
    ]


def test_towers_in_a_hint_are_quoted(ledger):
    ledger.add_line("Q")
    line = ledger.line("Q")
    line.record_towers(write("q.csv", "tower,chainage (m)\nA 1,0\nB$(x),300\nC,600"))
    with pytest.raises(InputError, match="runs towards") as refusal:
        line.record_otdr(sor(2, [9, 99]), section=("B$(x)", "A 1"))
    assert words_of(str(refusal.value))[:3] == ["--section", "B$(x)", "A 1"]
    assert '"B$' not in str(refusal.value)


def test_a_report_with_cursors_alone_is_doubted():
    found = inspect(write("t.csv", "Cursor,Position (km)\nA,3\nB,9.5"))
    assert "not a table of events" in " ".join(found.warnings)


def test_a_row_of_units_may_repeat_the_headers_unit_but_not_contradict_it():
    text = "Type,Position (km)\n,{}\nSplice,4.1207\nEnd,12.6502"
    assert inspect(write("t.csv", text.format("km"))).end_m == approx(12650.2)
    with pytest.raises(InputError, match="in m here, but in km in the header"):
        inspect(write("t.csv", text.format("m")))


@pytest.mark.parametrize(("word", "verdict"), [("yes", "accepted"), ("no", "end-assumed")])
def test_a_fleet_sheet_can_confirm_the_end(ledger, word, verdict):
    line = even_line(ledger, splices=[50])
    write("t.csv", "Type,Distance (m)\nSplice,15060\nSplice,30000")
    ledger.import_fleet(write("fleet.csv", f"Line,OTDR,OTDR confirm end\nE,t.csv,{word}"))
    assert codes(line) == [verdict]


def whole_cable(*places_km):
    types = ["Launch Level", *["Non-Reflective"] * (len(places_km) - 2), "Reflective"]
    return xlsx(
        Events=[
            ["Fiber ID", *(f"Event {n + 1}" for n in range(len(places_km)))],
            [None, *types],
            [None, *(f"{km:.4f} km" for km in places_km)],
            [1, *[0.05] * (len(places_km) - 1), "---"],
        ]
    )


def test_events_of_different_fibres_may_be_slightly_out_of_order():
    found = inspect(whole_cable(0, 4.1207, 4.1150, 8.9013, 12.6610, 12.6502))
    assert places(found) == approx([0, 4115, 4120.7, 8901.3, 12650.2, 12661])
    assert found.end_m == approx(12650.2)
    assert not found.traces[0].end_assumed
    assert "4,115.0 m is not past the 4,120.7 m" in found.warnings[0]


@pytest.mark.parametrize("places_km", [(0, 8.9013, 4.1207, 12.6502), (0, 4.1207, 3.9, 12.6502)])
def test_a_cable_whose_events_are_far_out_of_order_is_refused(places_km):
    with pytest.raises(InputError, match="must hold positions"):
        inspect(whole_cable(*places_km))
