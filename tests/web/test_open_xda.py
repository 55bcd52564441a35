"""openXDA's query, as openXDA sends it: with no value escaped. 5.42 mi is at tower 30."""

import html
import logging
import re

import pytest

from tests.web.pages.visiting import mapped_line
from towerledger import Ledger, StorageError
from towerledger.web.open_xda_replies import structure_name

ADVISED = "token={token}&station={station}&line={line}&distance={distance}"


def rows_of(reply):
    assert reply.headers["content-type"].startswith("text/html")
    return re.fullmatch(r"<html><body>([^<]*)</body></html>", reply.text)[1].splitlines()


@pytest.fixture
def ask(service):
    mapped_line(service.ledger, "L1", local="West End", remote="East")

    def asked(query=ADVISED, path="/neareststructure", method="GET", headers=(), **given):
        values = {"token": service.tokens["viewer"], "station": "West End", "line": "L1"}
        query = query.format(**values | {"distance": 5.42} | given)
        return service.call(None, method, f"{path}?{query}", headers)

    return asked


def structures(reply):
    return [html.unescape(row).partition(",")[0] for row in rows_of(reply)[1:]]


@pytest.mark.parametrize("prefix", ["", "/api", "/gis/v1"])
def test_any_path_with_that_ending_answers_and_needs_a_token(ask, prefix):
    path = f"{prefix}/neareststructure"
    assert structures(ask(path=path)) == ["L1-30"]
    refused = ask(path=path, token="")
    assert (refused.status_code, structures(refused)) == (401, [])


def test_every_error_is_one_row_of_html(ask, monkeypatch):
    replies = [
        ask(headers={"Host": "other.example"}),
        ask("token={token}"),
        ask(method="POST", headers={"Origin": "https://other.example"}),
        ask(method="POST"),
        ask(token="wrong"),
        [ask(token="wrong") for _ in range(20)][-1],
    ]
    for error in (StorageError("<b>\nlost"), RuntimeError()):

        def fail(*_, error=error, **__):
            raise error

        monkeypatch.setattr(Ledger, "dispatch_anyway", fail)
        replies.append(ask())
    assert [each.status_code for each in replies] == [400, 400, 403, 405, 401, 429, 503, 500]
    assert {len(rows_of(each)) for each in replies} == {1}


def test_a_hash_sign_never_gives_the_tower_of_another_line(ask, service, caplog):
    mapped_line(service.ledger, "L1 #2", local="West End", remote="West End#2")
    for query, given, status in (
        (ADVISED, {"line": "L1 #2"}, 400),
        ("station={station}&line={line}&distance=1&token={token}", {"line": "L1 #2"}, 401),
        ("token={token}&distance=1&station={station}&line={line}", {"line": "L1 #2"}, 400),
        ("token={token}&distance=1&line=L1 %232&station={station}", {"station": "West End#2"}, 400),
    ):
        caplog.clear()
        reply = ask(query, **given)
        assert (reply.status_code, structures(reply)) == (status, [])
        assert "A # in a name" in reply.text
        assert "A # in a name" in caplog.text
        assert service.tokens["viewer"] not in "".join(
            each.getMessage() for each in caplog.records if each.name == "towerledger.web"
        )
    assert structures(ask()) == ["L1-30"]
    assert structures(ask(line="L1 %232")) == ["L1 #2-30"]


def test_a_plus_sign_is_a_space_only_if_no_line_has_it(ask, service, caplog):
    caplog.set_level(logging.INFO, "towerledger.web")
    mapped_line(service.ledger, "A B", local="West End", remote="East")
    assert structures(ask(line="A+B", station="West+End")) == ["A B-30"]
    mapped_line(service.ledger, "A+B", local="R&D", remote="South")
    assert structures(ask(line="A+B", station="R&D")) == ["A+B-30"]
    assert structures(ask(line="A+B")) == []
    assert "'West End' is not an end of line A+B" in caplog.text


def test_long_names_fit_differ_and_end_with_the_tower(ask, service):
    lines = [f"Northern Ridge & Southern Valley 230 kV overhead circuit {n}" for n in (1, 2)]
    for line in lines:
        mapped_line(service.ledger, line, local="West End", remote="East")
    names = [rows_of(ask(line=line))[1].partition(",")[0] for line in lines]
    assert names[0] != names[1]
    for name in names:
        assert (len(name), name[:14], name[-3:]) == (50, "Northern Ridge", "-30")
    assert structure_name("L" * 47, "30") == "L" * 47 + "-30"
    long_towers = {structure_name("L1", first + "x" * 60 + "/7") for first in "AB"}
    assert [(len(name), name[-3:]) for name in long_towers] == [(50, "x/7")] * 2
