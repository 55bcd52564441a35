"""The JSON API and openXDA's query, on the paper's line."""

import io
import json
import subprocess
import sys
from pathlib import Path

import jsonschema_rs
import pytest
from fastapi import UploadFile
from pytest import approx

from tests.relay_files import COMTRADE_DATA, comtrade_config, zipped
from tests.support import commission_paper_line, even_line
from tests.web.pages.visiting import mapped_line
from towerledger.intake.waves.comtrade import read_record
from towerledger.web.uploads import save_uploaded_record
from towerledger.web.users import ROLES

READING = {"line": "L1", "pu": 0.4425}
ROUTES = {
    ("GET", "/api/lines"): ("viewer", "line list"),
    ("GET", "/api/table?line=L1&as_of=2024-01-01"): ("viewer", "table L1 --as-of 2024-01-01"),
    ("GET", "/api/why?line=L1&tower=40&known_at=5"): ("viewer", "why L1 40 --known-at 5"),
    ("GET", "/api/landmarks?line=L1"): ("viewer", "landmarks L1"),
    ("GET", "/api/replay?line=L1&event=6"): ("viewer", "replay L1 6"),
    ("GET", "/api/log?line=L1"): ("viewer", "log L1"),
    ("GET", "/api/check"): ("viewer", "check"),
    ("GET", "/api/dispatches"): ("viewer", None),
    ("GET", "/neareststructure?station=North&line=L1&distance=3"): ("viewer", None),
    ("POST", "/api/dispatches"): ("dispatcher", READING),
    ("POST", "/api/dispatches/records"): ("dispatcher", None),
    ("POST", "/api/findings"): (
        "dispatcher",
        {"line": "L1", "dispatch": 6, "tower": "67", "confidence": "low"},
    ),
    ("GET", "/api/ingest"): ("viewer", None),
    ("GET", "/api/faults"): ("viewer", None),
    ("POST", "/api/closures"): ("dispatcher", {"line": "L1", "event": 6, "reason": "Done"}),
    ("POST", "/api/acceptances"): ("engineer", {"line": "L1", "event": 7, "reason": "Seen"}),
    ("POST", "/api/retractions"): ("engineer", {"line": "L1", "event": 7, "reason": "Wrong"}),
}


@pytest.fixture
def api(paper, start):
    paper("dispatch L1 --pu 0.4425")
    paper("record crew L1 --tower 32 --pu 0.2221 --confidence low")
    return start()


def test_every_route_with_each_role_and_with_none(api, paper):
    described = api.call(None, "GET", "/openapi.json").json()["paths"]
    routes = {(method.upper(), path) for path, each in described.items() for method in each}
    assert routes == {(m, path.partition("?")[0]) for m, path in ROUTES} | {
        ("GET", "/healthz"),
        ("GET", "/healthz/ingest"),
    }
    assert api.call(None, "GET", "/healthz").json() == {"ok": True}
    for (method, path), (least, given) in ROUTES.items():
        body = given | {"dry_run": True} if isinstance(given, dict) else None
        for headers in ({}, {"Authorization": "Bearer tl_wrong"}):
            assert api.call(None, method, path, headers, json=body).status_code == 401, path
        for role in ROLES:
            reply = api.call(role, method, path, json=body)
            allowed = 422 if path.endswith("records") else 200
            assert reply.status_code == (
                allowed if ROLES.index(role) >= ROLES.index(least) else 403
            ), path
        if isinstance(given, str):
            assert reply.json() == paper.json(given)


def test_an_event_shows_its_signed_in_author_and_takes_no_other(api, paper):
    assert api.call("dispatcher", "POST", "/api/dispatches", json=READING).json()["tower"] == "68"
    last = paper.json("log L1")["events"][-1]
    assert (last["by"], last["authenticated"]) == ("dispatcher", True)
    for field in ("by", "local_waveform", "waveforms", "output"):
        reply = api.call(
            "dispatcher", "POST", "/api/dispatches", json=READING | {field: "towers.csv"}
        )
        assert (reply.status_code, field in reply.json()["detail"]) == (422, True)
    wrong = api.call("dispatcher", "POST", "/api/dispatches", json={"line": "L1", "distance": "3"})
    assert (wrong.status_code, "has no unit" in wrong.json()["detail"]) == (400, True)


def test_a_repeated_key_gives_the_first_answer_on_another_server_too(api, start):
    def sent(server, role="dispatcher", body=READING):
        return server.call(role, "POST", "/api/dispatches", {"Idempotency-Key": "k"}, json=body)

    first, other = sent(api).json(), start()
    assert [sent(api).json(), sent(other).json()] == [first, first]
    assert sent(other, body=READING | {"pu": 0.5}).status_code == 409
    assert (first["event"], sent(other, "engineer").json()["event"]) == (8, 9)


def test_records_are_uploaded_and_their_names_lead_nowhere(api, shared_data):
    folder = shared_data / "solved-waves" / "plain-0"
    truth = json.loads((folder / "truth.json").read_text())
    api.ledger.add_line("W")
    api.ledger.line("W").record_towers(folder / "towers.csv")
    api.ledger.line("W").record_twlpt(waveform=folder / "close.cfg")
    files = [
        (end, (f"../../x{suffix}", (folder / f"{name}{suffix}").read_bytes()))
        for end, name in (("local", "S"), ("remote", "R"))
        for suffix in (".cfg", ".dat")
    ]
    post = ("dispatcher", "POST", "/api/dispatches/records")
    found = api.call(*post, data={"line": "W"}, files=files).json()
    assert found["chainage_m"] == approx(truth["fault"]["km"] * 1000, abs=100)
    assert api.ledger.line("W").log().events[-1].sources[0].name == "local-x.cfg"
    assert "with its .dat" in api.call(*post, data={"line": "W"}, files=files[:1]).json()["detail"]


def test_an_upload_may_be_zipped_or_have_a_header_and_keeps_its_time_zone(tmp_path):
    parts = {".CFG": comtrade_config(time_code="0"), ".DAT": COMTRADE_DATA, ".hdr": b"Bay 4"}
    named = {f"240314,031244123,-3,North,L{suffix}": each for suffix, each in parts.items()}
    for end, files in (("local", named), ("remote", {"any.bin": zipped(named)})):
        uploads = [UploadFile(io.BytesIO(each), filename=name) for name, each in files.items()]
        record = read_record(save_uploaded_record(uploads, tmp_path / end)[0])
        assert (record.header, record.config.utc_offset_ns) == (b"Bay 4", -3 * 3600 * 10**9)


def test_openxdas_query_gets_one_row_and_stores_nothing(api, start):
    """Towers are 290.8 m apart, and 5.42 mi is 8,723 m."""
    line = mapped_line(api.ledger, "A&B, 1+2", local="West End", remote="East")

    def rows(server, station, distance):
        query = (
            f"station={station}&line=A&B,%201+2&distance={distance}&token={api.tokens['viewer']}"
        )
        page = server.call(None, "GET", f"/neareststructure?{query}").text
        return page.removeprefix("<html><body>").removesuffix("</body></html>").splitlines()

    north = 45 + 30 * 290.8 / 111_150
    assert rows(api, "West%20End", "5,42") == [
        "StrNumber,Latitude,Longitude",
        f"A&amp;B; 1+2-30,{north:.6f},7.000000",
    ]
    assert rows(start(distance_unit="km"), "East", "8.72")[1].startswith("A&amp;B; 1+2-70,")
    assert [
        len(rows(api, *each)) for each in (("Nowhere", "1"), ("East", "99"), ("East", "NaN"))
    ] == [1, 1, 1]
    assert len(line.log().events) == 3


def test_with_the_database_down_the_tower_still_comes_and_the_service_recovers(
    cli, postgres, start, monkeypatch
):
    monkeypatch.setenv("TOWERLEDGER_DB", postgres.new_database())
    commission_paper_line(cli)
    server = start()
    server.ledger.warm()

    def state():
        found = server.call("dispatcher", "POST", "/api/dispatches", json=READING).json()
        is_marked = any(each.startswith("NOT STORED") for each in found["warnings"])
        return (
            found["tower"],
            found["event"],
            is_marked,
            server.call(None, "GET", "/healthz").status_code,
        )

    postgres.crash()
    try:
        assert state() == ("68", None, True, 503)
    finally:
        postgres.start()
    assert state() == ("68", 6, False, 200)


def test_seeded_schemathesis_finds_no_server_error(api):
    # Most of its inputs would stop at an unknown line.
    Path("schemathesis.toml").write_text('[parameters]\n"query.line" = "L1"\n')
    program = [sys.executable, "-Xutf8", "-m", "schemathesis.cli", "run", f"{api.url}/openapi.json"]
    options = (
        "--checks not_a_server_error,response_schema_conformance --seed 1 --max-examples 15 "
        "--phases fuzzing --generation-database none "
        "--exclude-path /healthz/ingest"  # it is rightly 503 while nothing is watched
    )
    bearer = f"Authorization: Bearer {api.tokens['engineer']}"
    done = subprocess.run(
        [*program, *options.split(), "--header", bearer], capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stdout[-3000:]


@pytest.mark.parametrize(
    "odd",
    [
        {"pu": 1e308}, {"pu": "1e99%"}, {(
"distance"
): "1e99 km"}, {"distance": "0 km", "length": "0 m"},
        {"pu": 0.5, "on": "0001-01-01"}, {"pu": 0.5, "on": "9999-12-31T23:59-12:00"},
        {"pu": 0.5, "note": "\ud800"}, {"pu": 0.5, (
"from_end"
): "\0"}, {"stamps": {"": 1, "\ud800": 2}},
        {"t_local": 2**61, "t_remote": -(2**61)}, {"first": "1e99s", "reflection": "2e99s"},
        {"pu": 0.5, "other_end": 1e308}, {"line": "\ud800", "pu": 0.5}, {"pu": "sNaN"},
    ],
)  # fmt: skip
def test_odd_values_for_a_real_line_are_bad_input(api, odd):
    body, headers = json.dumps({"line": "L1"} | odd), {"Content-Type": "application/json"}
    assert api.call("dispatcher", "POST", "/api/dispatches", headers, content=body).status_code in (
        400,
        422,
    )


def test_a_decision_that_names_its_verdict_is_safe_to_send_twice(api):
    for path, verdict in (("/api/retractions", "too-far"), ("/api/acceptances", "too-far")):
        body = {"line": "L1", "event": 7, "reason": "Seen", "verdict": verdict}
        assert "verdict has changed" in api.call("engineer", "POST", path, json=body).text
    body["verdict"] = "low-confidence"
    sent = [api.call("engineer", "POST", path, json=body).status_code for _ in range(2)]
    assert sent == [200, 409]
    assert api.call("viewer", "GET", "/api/lines/").status_code == 404


def test_a_dispatcher_corrects_lists_closes_and_cancels_faults(service):
    line = even_line(service.ledger, "F")

    def post(route, role="dispatcher", **body):
        return service.call(role, "POST", f"/api/{route}", json={"line": "F", **body})

    def listed(query=""):
        page = service.call("viewer", "GET", f"/api/faults?line=F&{query}").json()
        return page["total"], [(each["event"], each["tower"]) for each in page["faults"]]

    for body in ({"pu": 0.3}, {"pu": 0.7, "replaces": 4}, {"pu": 0.1}, {"pu": 0.9}):
        post("dispatches", **body)
    assert listed() == (3, [(7, "90"), (6, "10"), (4, "70")])
    assert listed("limit=1&offset=1") == (3, [(6, "10")])
    assert post("closures", "viewer", event=5, reason="Done").status_code == 403
    assert post("closures", event=5, reason="Done").status_code == 200
    line.record_crew("90", dispatch=7, confidence="high")
    statuses = [post("retractions", event=n, reason="A test").status_code for n in (3, 7, 6)]
    assert statuses == [403, 403, 200]
    assert listed("open=true") == (1, [(7, "90")])


def test_real_answers_fit_their_description_and_have_no_other_keys(api):
    described = api.call(None, "GET", "/openapi.json").json()
    for schema in described["components"]["schemas"].values():
        schema.setdefault("additionalProperties", False)

    def status_of(role, method, path, **sent):
        reply = api.call(role, method, path, **sent)
        answers = described["paths"][path.partition("?")[0]][method.lower()]["responses"]
        schema = answers[str(reply.status_code)]["content"]["application/json"]["schema"]
        assert schema.keys() & {"$ref", "anyOf", "properties"}, path
        jsonschema_rs.validate(schema | {"components": described["components"]}, reply.json())
        return reply.status_code

    key = {"Idempotency-Key": "k"}
    stamps = {"line": "L1", "t_local": 1000, "t_remote": 9000}
    assert status_of("engineer", "POST", "/api/dispatches", json=stamps, headers=key) == 200
    assert status_of("engineer", "POST", "/api/dispatches", json=READING, headers=key) == 409
    for (method, path), (_, given) in ROUTES.items():
        if not path.startswith("/neareststructure"):
            body = given | {"dry_run": True} if isinstance(given, dict) else None
            expected = 422 if path.endswith("records") else 200
            assert status_of("engineer", method, path, json=body) == expected
            assert status_of(None, method, path) == 401
    others = {"/api/log": 200, "/healthz": 200, "/healthz/ingest": 503, "/api/table?line=No": 400}
    assert {path: status_of("viewer", "GET", path) for path in others} == others


@pytest.mark.parametrize(
    ("path", "field", "rest"),
    [
        ("dispatches", "pu", {}),
        ("dispatches", "other_end", {"pu": 0.4}),
        ("dispatches", "replaces", {"pu": 0.4}),
        ("dispatches", "t_local", {"t_remote": 5}),
        ("findings", "dispatch", {"nothing_found": True}),
        ("retractions", "event", {"reason": "Wrong"}),
    ],
)
def test_a_boolean_is_no_number(api, path, field, rest):
    reply = api.call("engineer", "POST", f"/api/{path}", json={"line": "L1", field: True, **rest})
    assert reply.json() == {"detail": f"{field}: true or false is not a number."}


def test_numbers_are_still_taken_as_text_or_whole(api):
    for body in ({"pu": 1}, {"pu": "0.4", "replaces": "6"}, {"pu": 0.4, "replaces": 6.0}):
        reply = api.call("dispatcher", "POST", "/api/dispatches", json={"line": "L1", **body})
        assert reply.status_code == 200
