"""What the tests of the pages share."""

import html
import re
from urllib.parse import urlencode

from tests.support import write
from towerledger import Reading
from towerledger.api.recording.prepared_dispatch import prepare_dispatch
from towerledger.api.recording.taken_reading import take_reading
from towerledger.ledger.events import Follows

MARKUP = "<img src=x><u>\"'/&"


def mapped_line(ledger, name, prefix="", **stations):
    """Towers 0 to 100 due north, tower n at n/100 pu and 290.8 m apart, in events #1 to #3."""
    quoted = prefix.replace('"', '""')
    rows = (f'"{quoted}{n}",{n * 290.8},{45 + n * 290.8 / 111_150},7\n' for n in range(101))
    ledger.add_line(name, **stations)
    line = ledger.line(name)
    line.record_towers(write("mapped.csv", "tower,chainage (m),lat,lon\n" + "".join(rows)))
    line.record_twlpt(one_way="100us")
    return line


def follow_up(line, first, pu):
    """Stores a dispatch for the fault of `first`, and gives its number."""
    draft = line._draft({})
    follows = Follows(line=first.line, event=first.event, tower=first.tower)
    prepared = prepare_dispatch(take_reading(Reading(pu=pu), draft), follows=follows)
    (entry,), rows = draft.chained([prepared.event])
    line._store.append(rows)
    return entry.number


def marked_up_line(site):
    """A line with markup in all its text, and the path of every page that shows it."""
    line = mapped_line(site.ledger, MARKUP, MARKUP, local=f"{MARKUP}a", remote=f"{MARKUP}b")
    line.dispatch(Reading(pu=0.052), by=MARKUP)
    for tower in (5, 6):
        line.record_report(
            4, tower=f"{MARKUP}{tower}", confidence="high", cause=MARKUP, note=MARKUP, by=MARKUP
        )
    line.accept(5, reason=MARKUP)
    asked = [
        ("/", {}),
        ("/", {"line": MARKUP}),
        ("/dispatch", {"line": MARKUP, "event": 4}),
        ("/fault", {"line": MARKUP, "event": 4}),
        ("/fleet", {}),
        ("/decisions", {}),
        ("/moved", {"line": MARKUP, "event": 7}),
        ("/line", {"line": MARKUP}),
        ("/log", {"line": MARKUP}),
        ("/retract", {"line": MARKUP, "event": 7}),
        ("/why", {"line": MARKUP, "tower": f"{MARKUP}5"}),
        ("/replay", {"line": MARKUP, "event": 4}),
    ]
    return line, [*(f"{path}?{urlencode(query)}" for path, query in asked), site.link(4, MARKUP)]


def hidden_fields(reply, action):
    form = re.search(rf'<form[^>]* action="{action}".*?</form>', reply.text, re.DOTALL)[0]
    found = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form)
    return {name: html.unescape(value) for name, value in found}


def text_of(reply):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", reply.text)).split())


def tab_to(page, selector):
    for _ in range(80):
        page.keyboard.press("Tab")
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            return
    raise AssertionError(f"Tab never reaches {selector}")


def press_enter(page, on=None):
    if on:
        tab_to(page, on)
    with page.expect_navigation():
        page.keyboard.press("Enter")
