from datetime import date, datetime

import pytest
from pytest import approx

from tests.intake.samples import xlsx
from tests.support import write
from towerledger import InputError, ReadOptions, inspect

HEADER = "date,tower,pu,confidence,note\n"
ROWS = (
    "2021-03-14,67,0.4400,high,Flashed "
    "insulator\n2019-07-02,32,0.2100,Low,\n2022-01-05,120,0.3,HIGH,\n"
)


@pytest.mark.parametrize(
    "written",
    [
        "2024-03-14",
        "2024/3/14",
        "20240314",
        "14/03/2024",
        "3/14/24",
        "14.03.2024",
        "14-Mar-24",
        '"Thursday, March 14th, 2024"',
        "45365",
        "2024-03-14 00:00:00",
    ],
)
def test_a_day_in_any_spelling(written):
    assert inspect(write("f.csv", f"{HEADER}{written},7,0.1,high,")).findings[0].when == date(
        2024, 3, 14
    )


def test_a_workbooks_dates_times_and_distances():
    rows = [
        ["Fault date", "Time", "Structure", "Distance (mi)", "Confidence"],
        [date(2024, 3, 14), "3:12 PM", 7, 2, "high"],
    ]
    (finding,) = inspect(xlsx(Faults=rows)).findings
    assert (finding.when, finding.tower, finding.distance_m) == (
        datetime.fromisoformat("2024-03-14T15:12"),
        "7",
        approx(3218.688),
    )


def test_day_and_month_are_never_guessed():
    file = write("f.csv", f"{HEADER}01/02/2024,7,0.1,high,")
    with pytest.raises(InputError, match="--date-order"):
        inspect(file)
    assert inspect(file, ReadOptions(date_order="mdy")).findings[0].when == date(2024, 1, 2)
    assert (
        inspect(write("f.csv", f"{HEADER}01/02/2024,7,0.1,high,\n13/02/2024,8,0.1,high,"))
        .findings[0]
        .when.month
        == 2
    )
    with pytest.raises(InputError, match="Write all dates one way"):
        inspect(write("f.csv", f"{HEADER}02/13/2024,7,0.1,high,\n13/02/2024,8,0.1,high,"))


def test_a_file_is_recorded_with_a_summary_and_only_its_new_rows_the_next_time(paper):
    text = paper("record crew L1 --file", write("f.csv", HEADER + ROWS)).text
    assert "Verdicts: 1 low-confidence, 1 accepted, 1 too-far." in text
    grown = HEADER + ROWS.replace("2021-03-14", "14 March 2021") + "2023-06-01,90,0.5900,high,\n"
    again = paper.json("record crew L1 --file", write("grown.csv", grown))
    assert (again["event"], len(again["added"]), len(again["duplicates"])) == (9, 1, 3)
    logged = paper.json("log L1")["events"][6]
    assert (logged["on"][:10], logged["note"], logged["sources"][0]["name"]) == (
        "2021-03-14",
        "Flashed insulator",
        "f.csv",
    )


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2023-01-01,999,0.5,high,", "row 5: Line L1 has no tower '999'"),
        ("2999-01-01,90,0.5,high,", "row 5: The date: 2999-01-01 is in the future"),
        ("2023-01-01,90,,high,", "row 5 has no reading"),
        ("2023-01-01,90,NaN,high,", "row 5: pu 'NaN' is not a number"),
        ("2023-01-01,90,0.5,fair,", "row 5: confidence 'fair' is not high, medium or low"),
        ("2023-01-01,90,0.5,,", "row 5: No confidence"),
        ("last spring,90,0.5,high,", "row 5: date 'last spring' is not a date"),
    ],
)
def test_one_bad_row_stops_the_whole_file(paper, row, cause):
    paper.refuses(f"record crew L1 --file {write('f.csv', HEADER + ROWS + row)}", cause)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Nearest tower,Actual tower,Distance (km),Terminal\n2023-03-14,31,32,35.55,south",
        "Date,Tower,Distance from South (km)\n2023-03-14,32,35.55",
        "Date,Tower,Reading (%),Measured from\n2023-03-14,32,79,Remote",
    ],
)
def test_columns_that_change_a_rows_meaning_are_heeded(paper, text):
    paper("record crew L1 --confidence high --length 45km --file", write("f.csv", text))
    assert paper.positions()["32"] == approx(0.21)


def test_another_lines_findings_are_refused_and_unused_columns_are_named(paper):
    write(
        "f.csv",
        "Date,Time (UTC),Tower,pu,Confidence,Line,Weather\n2023-03-14,03:12,32,0.21,high,L9,Hail",
    )
    paper("line set L1 --timezone Asia/Tokyo")
    paper.refuses("record crew L1 --file f.csv", "row 2 is of line L9, not L1")
    assert "not used: Weather" in paper("record crew L1 --file f.csv --where Line=L9").text
    assert paper.json("log L1")["events"][-1]["on"] == "2023-03-14T12:12:00+09:00"


def test_where_on_another_column_neither_admits_another_line_nor_fills_a_blank(paper):
    rows = "2023-03-14,32,0.21,high,L9,yes\n2023-04-01,50,0.33,high,L9,"
    write("f.csv", f"Date,Tower,pu,Confidence,Line,Closed\n{rows}")
    paper.refuses("record crew L1 --file f.csv --where Closed=yes", "is of line L9")
    paper("record crew L1 --file f.csv --where Closed=yes --where Line=L9")
    assert paper.verdicts() == [("32", "accepted")]


def test_a_reading_is_not_mirrored_by_another_columns_header():
    file = write("f.csv", "Date,Tower,pu,Distance from South (km)\n2023-03-14,32,0.21,35.5")
    with pytest.raises(InputError, match="names its end"):
        inspect(file)
    by_pu, by_distance = (
        inspect(file, ReadOptions(columns=named)).findings[0]
        for named in ({"pu": "pu"}, {"distance": "#4"})
    )
    assert (by_pu.pu, by_pu.read_from) == (0.21, None)
    assert (by_distance.pu, by_distance.distance_m, by_distance.read_from) == (
        None,
        35_500,
        "south",
    )


def test_a_cell_formatted_as_a_percentage_a_24_hour_time_and_a_total_in_a_note():
    rows = [
        ["Notes", "Date (UTC)", "Time", "Tower", "Location (%)"],
        ["3 discs broken in total", date(2024, 3, 14), "0312", 7, 0.475],
    ]
    (finding,) = inspect(xlsx(Faults=rows)).findings
    assert (finding.pu, finding.when.hour, finding.when.minute) == (0.475, 3, 12)


@pytest.mark.parametrize("when", ["3/14/2021 3:12", "2021-03-14"])
def test_a_row_saved_again_with_a_coarser_time_is_not_doubled(paper, when):
    def imported(day, confidence):
        file = write("f.csv", f"{HEADER}{day},67,0.44,{confidence},")
        return paper.json("record crew L1 --file", file)

    imported("2021-03-14 03:12:45", "high")
    assert imported(when, "high")["added"] == []
    assert "#6 puts the same fault" in imported(when, "low")["warnings"][0]


@pytest.mark.parametrize(
    "rows",
    [
        "Fecha;Hora;Torre;Distancia (km);Confianza\njueves, 15 de agosto de 2024;3:12;7;1,5;Alta\n"
        "1-dic-24;03:12 hs;8;2,5;Baja",
        "Data;Horário;Estrutura;Distância (km);Confiança\n"
        "quinta-feira, 15 de agosto de 2024;03h12;7;1,5;Sim\n1º/dez/2024;3:12;8;2,5;Não",
        "Date;Heure;Pylône;Distance (km);Confiance\njeudi 15 août 2024;3h12;7;1,5;Élevé\n"
        "1er déc. 2024;3 h 12;8;2,5;Faible",
        "Datum;Uhrzeit;Mast;Entfernung (km);Sicherheit\nDonnerstag, 15. August 2024;3:12 Uhr;7;1,5;"
        "hoch\n1. Dez. 2024;03:12;8;2,5;gering",
        "Tanggal;Jam;Menara;Jarak (km);Keyakinan\nKamis, 15 Agustus 2024;03.12;7;1,5;Tinggi\n"
        "1 Des 2024;0312;8;2,5;Rendah",
    ],
)
def test_headers_dates_and_confidence_in_the_languages_of_a_tower_list(rows):
    found = inspect(write("findings.csv", rows)).findings
    assert [(str(f.when), f.tower, f.distance_m, f.confidence) for f in found] == [
        ("2024-08-15 03:12:00", "7", 1500, "high"),
        ("2024-12-01 03:12:00", "8", 2500, "low"),
    ]
