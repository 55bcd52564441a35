from dataclasses import replace
from types import SimpleNamespace

import pytest
from markdown_it import MarkdownIt

from tests.listeners import MailServer, Webhook
from tests.support import even_line
from towerledger import Reading
from towerledger.api.notices.targets import targets_of
from towerledger.outputs.notice import notice_of
from towerledger.projections.dispatch.location import Also, map_url

MARKED_UP = "<b>1</b> *2* [3](4) <!channel> @everyone\nBcc: x@example.org\x1b"
AS_TEXT = "<b>1</b> *2* [3](4) <!channel> (at)everyone\\nBcc: x@example.org\\x1b"
MAP, CREW = map_url(1.5, -2.5), "https://desk.example/crew?token=" + "a_b-c." * 15


@pytest.fixture
def notice(ledger):
    found = even_line(ledger).dispatch(Reading(pu="0.4"))
    also = [Also("spur", f"T{n}x", "") for n in range(8)]
    return notice_of(
        replace(found, tower=f"Tower {MARKED_UP}", also=also, map_url=MAP), crew_url=CREW
    )


def pieces(url, notice):
    """What the service would send. Nothing is sent."""
    target, kept = targets_of([url])[0], []
    target._service.send = lambda **piece: kept.append(SimpleNamespace(**piece)) or True
    assert target.deliver(notice) is None
    return kept


def test_in_mail_a_name_makes_no_markup_and_no_header(notice):
    with MailServer() as mail:
        for form in ("", "&format=html"):
            assert targets_of([mail.url + form])[0].deliver(notice) is None
    plain, html = mail.messages
    assert (plain.raw.get_content_type(), plain.raw["Bcc"]) == ("text/plain", None)
    assert (plain.title, plain.body.splitlines()[0]) == (
        "Message from towerledger",
        f"Fault on E: Tower {AS_TEXT}",
    )
    assert "&lt;b&gt;1" in html.body


def test_as_markdown_only_our_links_are_markup(notice):
    with Webhook() as hook:
        assert targets_of([f"{hook.url}?format=markdown"])[0].deliver(notice) is None
    (teams,) = pieces("workflows://127.0.0.1:1/workflow/signature", notice)
    for body in (hook.messages[0].body, teams.body):
        first, *rest = [each.children for each in MarkdownIt().parse(body) if each.children]
        assert [(each.type, each.content) for each in first] == [
            ("text", f"Fault on E: Tower {AS_TEXT}")
        ]
        assert [each[0].attrs["href"] for each in rest[-2:]] == [MAP, CREW]


def test_slack_is_given_escaped_plain_text(notice):
    (piece,) = pieces("slack://TMADEUP/BMADEUP/madeup", notice)
    assert (piece.body_format, "<" in piece.body + piece.title) == ("text", False)


def test_a_short_limit_splits_the_notice_and_loses_nothing(notice):
    url = f"twilio://AC{'0' * 32}:{'0' * 32}@15555550100/15555550101?overflow=truncate"
    texts = [each.body for each in pieces(url, notice)]
    assert max(map(len, texts)) <= 160
    assert "\n".join(texts).splitlines() == [*notice.lines, f"Map: {MAP}", f"Crew: {CREW}"]
