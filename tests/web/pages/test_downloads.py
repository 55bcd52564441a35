import io
import json
import re
from pathlib import Path
from urllib.parse import unquote

import openpyxl
import pytest

from tests.support import tamper
from tests.web.pages.visiting import MARKUP, mapped_line, text_of


def cells(source):
    return [list(sheet.values) for sheet in openpyxl.load_workbook(source)]


def test_the_files_are_those_of_the_commands_and_none_is_left(site, cli):
    line = mapped_line(site.ledger, "F", "=")
    line.record_tap("=50", one_way="50.4us", note="=1+1 µ", on="2019-01-01")
    line.record_tap("=70", one_way="70.4us", on="2019-01-01")
    viewer, before = site.client("viewer"), set(Path().iterdir())
    asked = {"line": "F", "as_of": "2020-01-01", "known_at": "#4"}
    tables = {
        each: viewer.get("/download/table", params=asked | {"format": each}).content
        for each in ("csv", "xlsx", "kml", "gpx", "geojson")
    }
    log, seal = viewer.get("/download/log", params=asked), viewer.get("/download/seal")
    assert set(Path().iterdir()) == before
    for suffix, content in tables.items():
        line.table(as_of="2020-01-01", known_at=4).save(f"t.{suffix}")
        if suffix == "xlsx":
            assert cells(io.BytesIO(content)) == cells("t.xlsx")
        else:
            assert content == Path(f"t.{suffix}").read_bytes()
    assert b"\n'=50," in tables["csv"]
    assert log.content.decode("utf-8-sig") == cli("log F --known-at 4 --format csv").out
    assert ",'=1+1 µ," in log.text
    Path("seal.json").write_bytes(seal.content)
    assert site.ledger.verify(against="seal.json").ok
    site.ledger.verify(seal="own.json")
    assert seal.json()["lines"] == json.loads(Path("own.json").read_text())["lines"]


@pytest.mark.parametrize(
    ("line", "part"),
    [(MARKUP, "img-src-x-u"), ("..\\CON", "CON"), ("Łódź 東", "Łódź-東"), ("x" * 60, "x" * 40)],
)
def test_any_lines_name_gives_a_safe_file_name(site, line, part):
    site.ledger.add_line(line)
    header = site.client("viewer").get("/download/log", params={"line": line}).headers
    plain, full = re.fullmatch(
        r"""attachment; filename="([\w.-]+)"; filename\*=UTF-8''(\S+)""",
        header["content-disposition"],
        re.ASCII,
    ).groups()
    assert unquote(full) == f"log-{part}-event-1.csv"
    assert plain.endswith("-event-1.csv")


def test_a_download_needs_a_user(site):
    for name in ("table", "log", "seal"):
        assert site.client(None).get(f"/download/{name}?line=A/B+1").url.path == "/sign-in"


def test_a_damaged_ledger_gives_no_seal_and_says_why(site):
    viewer = site.client("viewer")
    assert viewer.get("/download/seal").status_code == 200
    tamper(
        site.ledger.location,
        ("UPDATE stored_events SET state = ? WHERE originator_version = 3", b"{}"),
    )
    refused = viewer.get("/download/seal")
    assert refused.status_code == 409
    assert "content-disposition" not in refused.headers
    assert "Line A/B 1 is damaged at #3" in text_of(refused)
