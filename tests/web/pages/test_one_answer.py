"""Each kind of dispatch, through every output. Tower n stands at n/100 pu, 290.8 m apart."""

import json
import re
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest

from tests.relay_folder import drop, record, summary_of, waves_of
from tests.support import write
from tests.web.pages.visiting import mapped_line, text_of
from towerledger.cli.app import COMMANDS
from towerledger.outputs.notice import notice_of

_COMMAND_OR_OPTION = re.compile(rf"(?<![\w-])--[a-z]|towerledger \w+ -|'({'|'.join(COMMANDS)})\b")


def typed(reading):
    return lambda cli: cli("dispatch M", *shlex.split(reading))


def ingested(cli):
    drop("north.txt", summary_of("North", 40, 43))
    drop("south.txt", summary_of("South", 70, 43))
    cli("ingest in")


def from_a_record(cli):
    cli("dispatch M --local-waveform", record("North", waves_of(30)["North"]))


def correlated(cli):
    stamps = "North,2024-03-14T03:12:44.000040000\nSouth,2024-03-14T03:12:44.000060000\n"
    cli("correlate --record", write("tags.csv", f"station,time\n{stamps}"))


@pytest.fixture
def line(site):
    """It lacks its CT runs, so there is something to tell an engineer."""
    line = mapped_line(site.ledger, "M", local="North", remote="South")
    line.record_locator(length="29.08km", twlpt="100us")
    return line


@pytest.mark.parametrize(
    ("make", "kind", "headline"),
    [
        (typed("--pu 0.401"), "tower", "Tower 40"),
        (typed("--pu 0.401 --method weighted --other-end 0.5"), "tower", "Tower 40"),
        # 2% of the line and 3% of the distance are 678 m, and 95% is within 4.6 spans.
        (typed("--pu 0.4 --impedance"), "patrol", "Patrol 35 to 44"),
        # 3.5 to 4.5 mi are Towers 19 to 25, and two more are inspected on each side.
        (typed("--distance 4mi"), "patrol", "Patrol 17 to 27"),
        (typed("--pu 1.02"), "none", "No tower: off the line, beyond South"),
        (ingested, "tower", "Tower 40"),
        (from_a_record, "tower", "Tower 30"),
        (correlated, "tower", "Tower 40"),
    ],
)
def test_every_output_has_the_same_headline_and_a_crews_have_no_command(
    cli, site, line, make, kind, headline
):
    make(cli)
    number = line.log().events[-1].event
    found, query = line.replay(number).then, urlencode({"line": "M", "event": number})
    assert (found.kind, found.headline) == (kind, headline)
    assert any("'record ct'" in each.text for each in found.cautions if each.audience == "engineer")

    cli(f"report M --dispatch {number} --output sheet.html")
    cli("report M --output line.html")
    cli("export model.db")
    with closing(sqlite3.connect("model.db")) as model:
        (row,) = model.execute("SELECT headline FROM dispatches WHERE line='M'")
    desk = site.client("dispatcher")
    sheet = re.sub(r"<style.*?</style>", "", Path("sheet.html").read_text("utf-8"), flags=re.S)
    for_crews = {
        "notice": "\n".join(notice_of(found).lines),
        "sheet": text_of(SimpleNamespace(text=sheet)),
        "link": text_of(site.client(None).get(site.link(number, "M"))),
        "cautions": headline + " ".join(e.text for e in found.cautions if e.audience == "crew"),
    }
    outputs = for_crews | {
        "replay": cli(f"replay M {number}").text,
        "JSON": cli.json(f"replay M {number}")["then"]["headline"],
        "log": cli("log M").text,
        "report": Path("line.html").read_text("utf-8"),
        "SQL": row[0],
        "page": text_of(desk.get(f"/dispatch?{query}")),
        "replay page": text_of(desk.get(f"/replay?{query}")),
        "fault": text_of(desk.get(f"/fault?{query}")),
        "API": json.loads(desk.get("/api/dispatches").text)["dispatches"][0]["headline"],
    }
    assert [name for name, text in outputs.items() if headline not in text] == []
    assert [name for name, text in for_crews.items() if _COMMAND_OR_OPTION.search(text)] == []
    patrols = {each for text in outputs.values() for each in re.findall(r"Patrol \d+ to \d+", text)}
    assert patrols == ({headline} if kind == "patrol" else set())


@pytest.mark.parametrize("suffix", ["kml", "gpx", "geojson"])
@pytest.mark.parametrize("reading", ["--pu 0.401", "--pu 0.4 --impedance", "--distance 4mi"])
def test_a_map_and_the_commands_text_lead_with_the_headline(cli, line, reading, suffix):
    printed = cli(f"dispatch M {reading} --output map.{suffix}").out
    found, text = line.replay(5).then, Path(f"map.{suffix}").read_text("utf-8")
    assert printed.startswith(f"{found.headline}, line M")
    assert f"M: {found.headline}" in text
    assert not _COMMAND_OR_OPTION.search(text)
    if found.kind == "patrol":
        assert "go here first" not in text
        assert "towards" not in " ".join(notice_of(found).lines)


def test_cautions_are_json_with_a_code_a_text_and_whom_they_are_for(cli, line):
    ingested(cli)
    cautions = cli.json("replay M 5")["then"]["cautions"]
    assert {tuple(each) for each in cautions} == {("code", "text", "for")}
    assert {each["code"]: each["for"] for each in cautions}["ct-missing"] == "engineer"
