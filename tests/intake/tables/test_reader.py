"""Headers of two rows, and headers that must be pointed at."""

import pytest

from tests.intake.samples import xlsx
from tests.intake.tables.test_workbooks import BACK, FORMATS, IDS, book, rows, the_line
from tests.support import write
from towerledger import InputError, ReadOptions, inspect

LATS = [-17.5 + sum(filter(None, BACK[: n + 1])) / 110_675 for n in range(6)]
BODY = [list(row) for row in zip(IDS, BACK, [*BACK[1:], None], LATS, [-66.2] * 6, strict=True)]
HEADER = [
    ["Tower", "Span (m)", None, "Coordinates"],
    [None, "Back", "Ahead", "Latitude", "Longitude"],
]


@FORMATS
@pytest.mark.parametrize("header_row", [None, 2, 3])
def test_a_two_row_header(suffix, header_row):
    merges = [(1, 1, 1, 5), (2, 3, 1, 1), (2, 2, 2, 3), (2, 2, 4, 5)]
    found = the_line(book(suffix, [["Schedule"], *HEADER, *BODY], merges), header_row=header_row)
    assert [each.lat for each in found.towers] == pytest.approx(LATS)


def test_both_rows_may_come_again_on_each_page():
    the_line(book("xlsx", [*HEADER, *BODY[:3], *HEADER, *BODY[3:]]))


def test_a_wind_span_is_no_span_and_units_may_take_a_third_row():
    header = [
        ["Structure", "Wind span", "Span", "Design"],
        ["Name", "Back", "Back", "Type"],
        [None, "m", "m"],
    ]
    the_line(book("xlsx", [*header, *([t, 400, b, "S"] for t, b in zip(IDS, BACK, strict=True))]))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_header_below_the_limit_is_named(suffix):
    table = [*([f"Note {n}"] for n in range(70)), *rows()]
    text = "\n".join(",".join(str(value or "") for value in row) for row in table)
    file = write("list.csv", text) if suffix == "csv" else book(suffix, table)
    with pytest.raises(InputError, match=r"limit of 60 filled rows\. Give --header-row 71"):
        inspect(file)
    the_line(file, header_row=71)


def test_the_named_row_wins_over_a_likelier_one():
    the_line(book("xlsx", [["Tower", "Lat", "Lon"], ["X", 1, 2], *rows()]), header_row=3)


@pytest.mark.parametrize(("number", "cause"), [(0, "The first is 1"), (99, "row 99 of .* empty")])
def test_a_header_row_that_is_not_there(number, cause):
    with pytest.raises(InputError, match=cause):
        inspect(book("xlsx", rows()), ReadOptions(header_row=number))


VALUES_LIKE_HEADERS = [
    ["Codigo", "Grupo", "Trecho", "Secao", "Medida"],
    *([f"A{n}", "TO", "LON", "LINHA", span_m] for n, span_m in enumerate([97.3, 157.7, 625, 0])),
]


@pytest.mark.parametrize("titles", [[], [["Linha 1"], [], ["Revisao", "B"]], [["Nota"]] * 25])
@pytest.mark.parametrize(("tower", "span"), [("Codigo", "Medida"), ("#1", "#5")])
def test_the_named_columns_beat_values_that_look_like_headers(titles, tower, span):
    options = ReadOptions(columns={"tower": tower, "span-ahead": span}, unit="m")
    towers = inspect(xlsx(Dados=[*titles, *VALUES_LIKE_HEADERS]), options).towers
    assert [each.tower for each in towers] == ["A0", "A1", "A2", "A3"]
    assert towers[-1].chainage_m == pytest.approx(880)


def test_the_sheet_with_the_named_columns_is_chosen():
    options = ReadOptions(columns={"tower": "Codigo", "span-ahead": "Medida"}, unit="m")
    book = xlsx(Outra=[["a", "b"], ["Torre", "LON"], ["c", "d"]], Dados=VALUES_LIKE_HEADERS)
    assert inspect(book, options).sheet == "Dados"


def test_a_column_named_by_where_marks_the_header():
    with pytest.raises(InputError, match="Its headers: 'Codigo'"):
        inspect(xlsx(Dados=VALUES_LIKE_HEADERS), ReadOptions(where={"Grupo": "TO"}))


def test_a_column_named_as_the_distance_makes_a_table_of_otdr_events():
    file = xlsx(Dados=[["Torre", "Longitud"], ["1", 0], ["9", 4100]])
    assert inspect(file, ReadOptions(columns={"distance": "Longitud"}, unit="m")).end_m == 4100
