import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.listeners import SECRET, Webhook, until
from tests.support import ask_to_stop, start_stoppable
from towerledger import InputError, Ledger
from towerledger.cli.notice_options import crew_links
from towerledger.web.crew_links import verify_crew_token
from towerledger.web.settings import Settings
from towerledger.web.users import ServiceSite, Users

URL = f"json://me:{SECRET}@127.0.0.1:1/{SECRET}"


@pytest.mark.parametrize(
    "command",
    [
        "serve --notfy {}",
        "serve --notfy={}",
        "serve -notify={}",
        "serve --notify{}",
        "serve '--notify {}'",
        "serve {}",
        "serve --notify {} {}",
        "serve --port --notify {}",
        "serve --port --notify={}",
        "serve -- --notify {}",
        "serve --port {}",
        "serve --users {}",
        "serve --notify no{}",
        "dispatch L1 --pu 0.4 --notify={}",
        "dispatch L1 --pu 0.4 --notify {}",
        "dispatch L1 --pu 0.4 --note --notify={}",
        "dispatch {} --pu 0.4",
        "--notify {} serve",
        "line {}",
        "line list --ledger {}",
        "{}",
    ],
)
def test_a_misplaced_url_is_not_repeated(cli, command):
    cli("init")
    assert SECRET not in cli(command.replace("{}", URL), status=2).text


def test_a_note_may_be_a_web_address_and_a_target_may_have_a_password(paper):
    paper("dispatch L1 --pu 0.4 --note https://wiki.example/fault")
    said = paper("serve --dry-run --notify", f"{URL}?user=me password={SECRET}").text
    assert ("It would notify target 1 (json)." in said, SECRET in said) == (True, False)
    assert not Path("towerledger.db.notices").exists()


def test_crew_links_need_an_address_and_make_no_file_unasked(paper):
    paper("dispatch L1 --pu 0.4")
    with Ledger() as ledger:
        link = crew_links(ledger, None, None)
        assert link("L1", 6) == ""
        assert not Path("towerledger.db.users").exists()
        users = Users(Path("towerledger.db.users"))
        assert link("L1", 6) == ""
        users.note_site(ServiceSite("https://noted.example", 1))
        assert link("L1", 6).startswith("https://noted.example/crew?")
        given = crew_links(ledger, None, "https://given.example/")("L1", 6)
        with pytest.raises(InputError, match="should be like"):
            crew_links(ledger, None, "given.example")
    site, token = given.split("/crew?token=")
    assert site == "https://given.example"
    assert verify_crew_token(Settings(users=users), token)[:2] == ("L1", 6)


def test_crew_links_name_the_missing_extra(ledger, monkeypatch):
    monkeypatch.setitem(sys.modules, "towerledger.web.crew_links", None)
    with pytest.raises(InputError, match="needs the 'web' extra"):
        crew_links(ledger, None, "https://given.example")
    assert not list(Path().glob("*.users"))


def test_serve_notifies_with_a_link_that_works_and_prints_no_secret(paper):
    token = paper.json("user add desk --role dispatcher")["token"]
    words = "-m towerledger.cli serve --port 0 --format json --public-url https://desk.example"
    with (
        Webhook() as hook,
        start_stoppable(
            [sys.executable, "-u", *words.split()],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"TOWERLEDGER_NOTIFY": f"{hook.url} {hook.url}"},
        ) as server,
    ):
        try:
            hook.failing = True
            url = json.loads("".join(iter(server.stdout.readline, "}\n")) + "}")["url"]
            with httpx.Client(base_url=url, trust_env=False, timeout=30) as client:
                bearer = {"Authorization": f"Bearer {token}"}
                client.post("/api/dispatches", json={"line": "L1", "pu": "0.4425"}, headers=bearer)
                until(lambda: hook.tries)
                hook.failing = False
                link = hook.wait(1)[0].body.partition("Crew: https://desk.example")[2]
                assert "Tower 68" in client.get(link).text
            ask_to_stop(server, signal.SIGINT)
            said = " ".join("".join(server.communicate(timeout=30)).split())
        finally:
            server.kill()
    assert "notice of L1 #6 to target 1 (json) failed: HTTP status 503" in said
    assert (SECRET in said, server.returncode) == (False, 0)
    assert not any(SECRET.encode() in each.read_bytes() for each in Path().glob("towerledger.db*"))
    with Ledger() as ledger:
        assert crew_links(ledger, None, None)("L1", 6).startswith("https://desk.example/")
