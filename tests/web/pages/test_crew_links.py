"""A crew's link opens its own dispatch and no other, by the current users' file."""

import os
import shutil
import stat
import time
from urllib.parse import urlencode

import pytest
from itsdangerous import URLSafeSerializer

from tests.support import tamper
from tests.web.pages.visiting import text_of
from towerledger import Reading
from towerledger.web.users import Users


def test_after_a_restore_a_link_does_not_open_another_dispatch_of_its_number(site):
    site.line.dispatch(Reading(pu=0.3))
    link, crew = site.link(4), site.client(None)
    assert "Tower 30" in text_of(crew.get(link))
    tamper(site.ledger.location, ("DELETE FROM stored_events WHERE originator_version = 4",))
    site.line.dispatch(Reading(pu=0.9))
    report = {"token": link.partition("=")[2], "place": "[]"}
    for reply in (crew.get(link), crew.post("/crew", data=report)):
        assert (reply.status_code, "Tower 90" in reply.text) == (403, False)
    assert site.ledger.lines()[0].events == 4


def test_a_link_of_the_last_release_works_until_it_expires(site):
    site.line.dispatch(Reading(pu=0.3))
    signer = URLSafeSerializer(site.settings.secret, salt="crew-link")
    for left_s, status in ((60, 200), (-1, 403)):
        token = signer.dumps([site.line.name, 4, int(time.time() + left_s)])
        assert site.client(None).get("/crew?" + urlencode({"token": token})).status_code == status


@pytest.mark.parametrize("is_replaced", [True, False])
def test_another_users_file_takes_effect_at_once_and_is_private(site, tmp_path, is_replaced):
    site.line.dispatch(Reading(pu=0.3))
    link, path, desk = site.link(4), site.settings.users.path, site.client("dispatcher")
    path.unlink()
    if is_replaced:
        shutil.move(Users(tmp_path / "other.users").path, path)
    assert site.client(None).get(link).status_code == 403
    assert desk.get("/api/lines").status_code == 401
    assert site.client(None).get(site.link(4)).status_code == 200
    assert os.name == "nt" or stat.S_IMODE(path.stat().st_mode) == 0o600
