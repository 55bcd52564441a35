"""The crew's page in Chromium, through a loopback proxy that stands for the phone's signal."""

import time

import pytest
from playwright.sync_api import expect

from tests.support import write
from tests.web.pages.phones import open_and_save, phone_in, send, signal_to
from tests.web.pages.visiting import MARKUP
from towerledger import Reading
from towerledger.web import crew_links

KEPT = """async () => {
  const urls = Object.keys(localStorage);
  for (const name of await caches.keys()) {
    const requests = await (await caches.open(name)).keys();
    urls.push(...requests.map((each) => new URL(each.url).pathname));
  }
  return urls.filter((each) => !each.startsWith("/static/"));
}"""


@pytest.fixture
def signal(site):
    with signal_to(site) as proxy:
        yield proxy


@pytest.fixture
def phone(site, browser):
    site.line.dispatch(Reading(pu=0.404), note="The gate code is 1234")
    with phone_in(browser) as page:
        yield page


def test_reports_wait_through_every_kind_of_bad_signal_and_arrive_in_order(site, signal, phone):
    open_and_save(phone, url := signal.url + site.link(4))
    signal.state = "none"
    send(phone, "Tower 41", cause="bird")
    phone.click("text=Amend this report")
    send(phone, "Tower 42", note=MARKUP)
    send(phone, "Somewhere else", elsewhere="Mill road")
    for signal.state in ("none", "portal", "answers lost"):
        phone.reload()
        expect(phone.locator("#freshness")).to_contain_text("This is a saved copy, from")
        phone.wait_for_function("() => !isBusy")
        assert phone.inner_text("#on-phone").count("Waiting on this phone") == 3
        assert "Received" not in phone.inner_text("main")
    assert "The gate code is 1234" in phone.inner_text("header")
    assert MARKUP in phone.inner_text("#on-phone")
    assert [each.tower for each in site.line.fault(4).reports] == ["41"]

    site.line.dispatch(Reading(pu=0.6), replaces=4)
    signal.state = "good"
    phone.evaluate("dispatchEvent(new Event('online'))")
    expect(phone.locator("h1")).to_have_text("Tower 60")
    expect(phone.locator("#on-phone")).to_be_empty()
    assert phone.inner_text("#received").count("Received") == 2
    assert phone.is_hidden("#freshness")
    amended, other = site.line.fault(4).reports
    assert [each.tower for each in (*amended.earlier, amended)] == ["41", "42"]
    assert (amended.cause, amended.note, other.elsewhere) == ("bird", MARKUP, "Mill road")

    phone.goto(f"{signal.url}/sign-in")
    assert phone.evaluate(KEPT) == ["/crew"]
    signal.state = "stalled"
    phone.goto(url)
    expect(phone.locator("#freshness")).to_contain_text("saved copy")
    assert phone.inner_text("h1") == "Tower 60"


@pytest.mark.parametrize("end", ["expires offline", "refused on sending", "refused on opening"])
def test_nothing_outlives_the_link_but_the_words_are_shown(site, signal, phone, monkeypatch, end):
    open_and_save(phone, signal.url + site.link(4))
    signal.state = "none"
    send(phone, "Tower 41", note="Conductor down")
    phone.wait_for_function("() => !isBusy")
    assert len(phone.evaluate(KEPT)) == 2
    later = time.time() + site.settings.crew_link_days * 86_400 + 60
    if end == "expires offline":
        phone.clock.set_fixed_time(later)
    else:
        monkeypatch.setattr(crew_links, "time", type("Clock", (), {"time": lambda: later}))
        signal.state = "good"
    if end == "refused on sending":
        phone.evaluate("dispatchEvent(new Event('online'))")
    else:
        phone.reload()
    expect(phone.locator("#on-phone")).to_contain_text("NOT sent")
    assert "Conductor down" in phone.inner_text("#on-phone")
    assert "Tower 40" not in phone.inner_text("body")
    deadline = time.monotonic() + 20
    while phone.evaluate(KEPT) and time.monotonic() < deadline:
        phone.wait_for_timeout(50)
    assert phone.evaluate(KEPT) == []
    assert site.line.fault(4).reports == ()


def test_with_no_worker_a_report_still_waits_and_a_refusal_keeps_its_words(site, signal, phone):
    """Browsers trust loopback, so what plain HTTP lacks is taken away here."""
    phone.add_init_script("delete Navigator.prototype.serviceWorker")
    phone.goto(signal.url + site.link(4))
    assert "cannot open or reload it without a signal" in phone.inner_text("#offline-use")
    signal.state = "none"
    send(phone, "Tower 41", note="Conductor down")
    expect(phone.locator("#on-phone")).to_contain_text("Waiting on this phone")
    for number in range(10):
        site.line.record_report(4, nothing_found=True, by=f"Crew {number}")
    signal.state = "good"
    for _ in range(2):
        phone.reload()
        expect(phone.locator("#on-phone")).to_contain_text("NOT sent. This fault has 10 reports")
        assert "Conductor down" in phone.inner_text("#on-phone")


def test_a_first_visit_for_300_towers_is_under_20_kb(site, signal, phone):
    line = long_line(site.ledger)
    open_and_save(phone, signal.url + site.link(line.dispatch(Reading(pu=0.4)).event, line.name))
    assert phone.locator("option").count() > 599
    assert 5_000 < signal.received < 20_000


def long_line(ledger):
    ledger.add_line("Long", local="West", remote="East")
    line = ledger.line("Long")
    rows = (f"WE-{n:03},{n * 350},{45 + n * 350 / 111_150},7\n" for n in range(300))
    line.record_towers(write("long.csv", "tower,chainage (m),lat,lon\n" + "".join(rows)))
    line.record_twlpt(one_way="360us")
    return line
