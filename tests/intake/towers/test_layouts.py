"""Lists whose order, ends, gaps or language could give a wrong line with no word."""

import re

import pytest
from pytest import approx

from tests.intake.samples import IDS, PLACES, SPANS_M, csv, geojson, lay_out
from tests.intake.towers.test_reader import (
    AHEAD,
    BACK,
    LATS,
    LONS,
    assert_is_the_line,
    changed,
    dms,
    read,
)
from tests.support import words_of, write
from towerledger import InputError
from towerledger.ledger.printed_commands import quoted

NUMBERED = [f"T{n}" for n in range(1, 8)]
STRAIGHT = lay_out([310, 295, 340, 325, 360, 300], [30] * 6)


def ids_of(found):
    return [each.tower for each in found.towers]


def placed(ids, places):
    return csv("Tower,Lat,Lon", ids, *zip(*places, strict=True))


def corridor(ids, routes):
    beside = [lay_out([70], [80], place)[1] for place in STRAIGHT]
    return csv("Name,Owner,Lat,Lon", ids, routes, *zip(*STRAIGHT, *beside, strict=True))


def test_lines_side_by_side_are_told_apart_by_any_column():
    file = corridor(range(101, 115), ["A$(x)"] * 7 + ["B"] * 7)
    with pytest.raises(InputError, match="side by side") as refusal:
        read(file)
    assert f"--where {quoted('Owner=A$(x)')}" in str(refusal.value)
    assert read(file, where={"Owner": "B"}).towers[-1].chainage_m == approx(1930, abs=0.1)


def test_lines_side_by_side_are_noticed_by_their_ids():
    file = corridor([f"{line}-{n}" for line in ("NA", "NB") for n in range(1, 8)], ["x"] * 14)
    assert "NA-*, NB-* take turns" in " ".join(read(file).warnings)


def test_kinds_of_tower_that_take_turns_are_one_line():
    ids = [f"{'AD'[n // 3 % 2]}{n}" for n in range(12)]
    found = read(placed(ids, lay_out([300] * 11, [30] * 11)))
    assert (ids_of(found), found.warnings) == (ids, ())


@pytest.mark.parametrize("ids", [["A1", "D2", "D3", "AH4", "D5", "EA6", "Gantry"], list("qwertyu")])
def test_a_route_drawn_backwards_is_warned_of(ids):
    file = geojson(ids, order=range(7), routes=[PLACES[::-1]])
    assert f"If {ids[0]} is at the local end, give --reverse" in read(file).warnings[0]


def test_a_gantry_listed_early_goes_to_the_end():
    line = lay_out([400] * 8 + [450, 250, 216, 233], [90] * 9 + [37, 326, 280])
    ids = [*(f"T{n}" for n in range(1, 13)), "Gantry"]
    rows = [*range(9), 12, 9, 10, 11]
    found = read(placed([ids[n] for n in rows], [line[n] for n in rows]))
    assert ids_of(found) == ids
    assert found.towers[-1].chainage_m == approx(4349, abs=0.01)
    assert "row 11: tower Gantry seems out of place" in found.warnings[0]


def test_a_chainage_beside_the_far_end_is_of_that_end():
    rows = "CODIGO,FINAL,Progressiva [m]\nV0,V1,100\nV1,V2,400\nV2,V3,750\nV3,V4,1070\n"
    found = read(write("l.csv", rows))
    assert [each.chainage_m for each in found.towers] == [0, 100, 400, 750, 1070]
    assert "span's end" in found.warnings[0]
    assert "starts at 100 m" in read("l.csv", columns={"to": ""}).warnings[0]


@pytest.mark.parametrize(
    ("header", "spans", "yes", "no"),
    [
        ("Torre;Vano atrás (m);Latitud;Longitud;Empalme", BACK, "Sí", "No"),
        ("Nº de apoyo;Longitud (m);Latitud;Longitud;Caja de empalme", BACK, "S", "N"),
        ("Estrutura;Vão à frente (m);Latitude;Longitude;Caixa de emenda", AHEAD, "Sim", "Não"),
        ("N° pylône;Portée arrière (m);Latitude;Longitude;Épissure", BACK, "Oui", "Non"),
        ("Mast-Nr.;Spannweite (m);Breite;Länge;Muffe", AHEAD, "Ja", "keine"),
        ("Nomor Tower;Jarak gawang (m);Lintang;Bujur;Sambungan", BACK, "Ya", "Tidak ada"),
        ("No. Menara;Gawang depan (m);Lintang;Bujur;Joint box", AHEAD, "Y", "T"),
    ],
)
def test_other_languages(header, spans, yes, no):
    found = read(csv(header, IDS, spans, LATS, LONS, changed([no] * 7, 2, yes), separator=";"))
    assert_is_the_line(found)
    assert [each.tower for each in found.towers if each.splice] == ["8/6A"]
    assert (found.towers[0].lat, found.towers[0].lon) == (-17.5, -66.2)


@pytest.mark.parametrize(
    ("header", "south", "letter", "lon"),
    [
        ("Torre;Latitud;Longitud", "S", "O", -66.2),
        ("Mast;Breitengrad;Längengrad", "S", "O", 66.2),
        ("Menara;Lintang;Bujur", "LS", "BT", 66.2),
        ("Torre;Latitud Sur;Longitud Oeste", "", "", -66.2),
        ("Torre;Latitud (S);Longitud (O)", "", "", -66.2),
        ("Menara;Lintang Selatan;Bujur Timur", "", "", 66.2),
    ],
)
def test_hemispheres_in_other_languages(header, south, letter, lon):
    lats, lons = [dms(a, ["", south]) for a in LATS], [dms(a, ["", letter]) for a in LONS]
    first = read(csv(header, IDS, lats, lons, separator=";")).towers[0]
    assert (first.lat, first.lon) == approx((-17.5, lon))


@pytest.mark.parametrize("place", [STRAIGHT[2], STRAIGHT[4], STRAIGHT[0], ("", ""), (0, 0)])
def test_fill_gaps_places_a_tower_between_its_neighbours(place):
    found = read(placed(NUMBERED, changed(STRAIGHT, 3, place)), fill_gaps=True)
    chainages = [each.chainage_m for each in found.towers]
    assert chainages == approx([0, 310, 605, 937.5, 1270, 1630, 1930], abs=0.01)
    assert [each.tower for each in found.towers if each.lat is None] == ["T4"]
    assert "tower T4 was placed evenly" in found.warnings[-1]


@pytest.mark.parametrize("place", [STRAIGHT[2], ("", "")])
def test_a_gap_is_refused_with_the_way_on(place):
    with pytest.raises(InputError, match="give --fill-gaps"):
        read(placed(NUMBERED, changed(STRAIGHT, 3, place)))


def test_fill_gaps_finds_neighbours_by_id_in_shuffled_rows():
    places, rows = changed(STRAIGHT, 3, ("", "")), [2, 0, 6, 3, 5, 1, 4]
    found = read(placed([NUMBERED[n] for n in rows], [places[n] for n in rows]), fill_gaps=True)
    assert ids_of(found) == NUMBERED
    assert found.towers[3].chainage_m == approx(937.5, abs=0.01)


def test_fill_gaps_does_not_shorten_a_line_at_its_end():
    with pytest.raises(InputError, match="T7 has the coordinates of T6"):
        read(placed(NUMBERED, changed(STRAIGHT, 6, STRAIGHT[5])), fill_gaps=True)


@pytest.mark.parametrize(
    ("header", "spans"),
    [("Span ahead (m)", [0, *SPANS_M, 0, ""]), ("Span back (m)", ["", 0, *SPANS_M, 0])],
)
def test_substations_at_no_distance_are_left_out(header, spans):
    found = read(csv(f"Tower,{header}", ["SUB NORTH", *NUMBERED, "SUB SOUTH"], spans))
    assert ids_of(found) == NUMBERED
    assert found.towers[-1].chainage_m == sum(SPANS_M)
    assert all(name in " ".join(found.warnings) for name in ("SUB NORTH", "SUB SOUTH"))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("From,To,Span (m)\nG,1,100\n1,2,300\n2,G,110", "G names both ends, in rows 2 and 4"),
        ("Tower,Span back (m)\nG,\n1,300\n2,310\nG,110", "G names both ends, in rows 2 and 5"),
        ("From,To,Span (m)\n0,0,100\n1,2,300\n2,3,350", "row 2: the span runs from 0 to 0"),
    ],
)
def test_messages_name_the_cause(rows, cause):
    with pytest.raises(InputError, match=cause):
        read(write("l.csv", rows))


def test_a_hint_is_one_word_that_the_shell_leaves_alone():
    file = csv("Tower,Span $(m)", NUMBERED, [90, *SPANS_M])
    with pytest.raises(InputError, match=re.escape(quoted("span-back=Span $(m)"))) as refusal:
        read(file)
    assert words_of(str(refusal.value).partition("Give ")[2])[1] == "span-back=Span $(m)"
