import json
from pathlib import Path

import pytest
from pytest import approx

from tests.intake.samples import sor, xlsx
from tests.support import PAPER, even_line, write
from towerledger import InputError, inspect

METRES_A_TICK = 1e-10 * 299_792_458 / 1.5


def distances(found):
    return [marker.distance_m for marker in found.markers]


@pytest.mark.parametrize("version", [1, 2])
def test_a_sor_gives_distances_from_the_port(version):
    found = inspect(sor(version, [-10, 250_000, 600_000, 700_000], offset_ticks=50_000, end_at=2))
    assert distances(found) == approx(
        [METRES_A_TICK * each for each in (49_990, 300_000, 650_000, 750_000)]
    )
    assert (found.end_m, found.user_offset_m) == approx(
        (650_000 * METRES_A_TICK, 50_000 * METRES_A_TICK)
    )
    assert (found.wavelength_nm, found.traces[0].fibre) == (1550, "Fibra Nº 1")


def test_a_sor_with_no_end_event_ends_at_its_last():
    assert inspect(sor(2, [100, 900], end_at=None)).end_m == approx(900 * METRES_A_TICK)


def test_a_sor_with_no_events_says_so():
    with pytest.raises(InputError, match="holds no events"):
        inspect(sor(2, []))


def test_an_exported_table_with_sections_statuses_and_cursors():
    rows = [
        *(
            ["Report"],
            [],
            ["Event Table (1310 nm)"],
            ["Type", "No.", "Location/\nLength (km)", "Loss"],
        ),
        *(["Launch Level", None, "-0,5000"], ["Section", None, 0.5], [None, None, None, "Pass"]),
        *(["Reflective", 1, "0,0000"], ["Section", None, 2.25], ["Non-Reflective", 2, "2,2500"]),
        *(
            ["Section", None, 1.0],
            ["Reflective", 3, "3,2500"],
            [],
            ["Markers"],
            ["A", None, "1,0000"],
        ),
    ]
    found = inspect(xlsx(Fibre=rows))
    assert (distances(found), found.user_offset_m, found.end_m, found.wavelength_nm) == (
        [500, 2750, 3750],
        500,
        3750,
        1310,
    )


@pytest.mark.parametrize(
    "header",
    [
        ["Fibre", "Event 1 (2,25 km)", None, "Event 2 (3,5 km)", None, "Event 3 (7 km)", None],
        ["Distance (km)", 2.25, None, 3.5, None, 7, None],
    ],
)
def test_a_table_with_a_fibre_a_row_and_the_positions_in_its_header(header):
    rows = [header, [None, *["Loss", "Refl."] * 3], [1, 0.1, None, 0.05, None, None, -40]]
    assert distances(inspect(xlsx(All=rows))) == [2250, 3500, 7000]


def test_several_fibres_and_wavelengths_in_one_table_are_separate_traces():
    rows = "1,1310,2000\n1,1310,5000\n2,1550 nm,2010\n2,1550 nm,5010"
    traces = inspect(write("t.csv", f"Fibre,Wavelength,Distance (m)\n{rows}")).traces
    assert [(each.fibre, each.wavelength_nm, each.end_m) for each in traces] == [
        ("1", 1310, 5000),
        ("2", 1550, 5010),
    ]


@pytest.mark.parametrize("label", ["Total", "Total link loss", "Total measured"])
def test_a_total_row_is_not_the_end_of_the_fibre(label):
    assert inspect(write("t.csv", f"No,Distance (m)\n1,2000\n2,5000\n{label},7000")).end_m == 5000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Distance\n2000\n5000", "Give --unit"),
        ("Distance (m)\n2000\n1500\n3000", "row 3: 1,500.0 m is not past"),
        ("Type,Distance (m)\nSplice,2000\nEnd,", "row 3: End has no Distance"),
    ],
)
def test_a_bad_table_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        inspect(write("t.csv", text))


def test_a_folder_is_recorded_whole_or_not_at_all(ledger):
    line, folder = even_line(ledger, splices=[20]), Path("shots")
    folder.mkdir()
    for number in range(3):
        Path(sor(2, [297_000 + number, 1_485_000])).rename(folder / f"{number}.SOR")
    write("shots/notes.txt", "Shot in the rain")
    Path(sor(2, [])).rename(folder / "z.sor")
    with pytest.raises(InputError, match=r"z\.sor"):
        line.record_otdr(folder)
    (folder / "z.sor").unlink()
    recorded = line.record_otdr(folder)
    assert ([each.event for each in recorded.added], "notes.txt" in recorded.warnings[0]) == (
        [4, 5, 6],
        True,
    )
    assert len(line.record_otdr(folder).duplicates) == 3
    assert "would count twice" in " ".join(line.record_otdr(folder / "0.SOR", launch="5m").warnings)


def test_the_sample_traces_give_their_stated_answers(shared_data):
    expected = json.loads((shared_data / "otdr" / "expected.json").read_text())
    assert len(expected) >= 12
    for name, answer in expected.items():
        found = inspect(shared_data / "otdr" / name)
        assert distances(found) == approx(answer["from_port_m"], abs=0.05), name
        assert (found.wavelength_nm, found.user_offset_m) == (
            answer["wavelength_nm"],
            approx(answer["user_offset_m"], abs=0.05),
        )
    table = inspect(shared_data / "otdr" / "event-table.xlsx")
    assert [each - 1005.2 for each in distances(table)] == approx(
        [0, 4210.8, 9034.1, 12771.6, 17305.5], abs=0.05
    )


@pytest.mark.parametrize("end", ["End of Fiber (Reflective)", "Far end", "Fibre end", "EOF"])
def test_the_end_of_the_fibre_is_not_the_near_end_or_an_event_past_it(end):
    rows = f"Near end,0\nLaunch cable end,1000\nBend,3400\n{end},20400\nReflective,20900"
    assert inspect(write("t.csv", f"Type,Distance (m)\n{rows}")).end_m == 20_400


def test_towers_that_stand_kilometres_apart_are_taken_for_splices():
    assert inspect(PAPER / "splices.csv").markers[1].tower == "47"
    assert inspect(write("t.csv", "Tower,Distance (m)\n1,0\n2,300\n3,610\n4,900")).kind == "towers"


@pytest.mark.parametrize(
    "text",
    [
        "Type,Distance (m)\nLocal end,0\nDead end,1288\nSplice,3188\nFibre end,8007",
        "Type,Distance (m)\nSplice,1288\n\nSection 2\nSplice,3188\nEnd,8007",
        "Fiber,1 288 m,3 188 m,8 007 m\n1,0.1,0.1,0",
        "Fiber,A @ 0 km,B @ 1.288 km,C @ 3.188 km,Length (km)\n1,0,0.1,0.1,8.007",
    ],
)
def test_the_fibre_is_read_to_its_end(text):
    found = inspect(write("t.csv", text))
    assert ([round(each) for each in distances(found) if each], found.end_m) == (
        [1288, 3188, 8007],
        approx(8007),
    )
