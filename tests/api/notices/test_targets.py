from dataclasses import replace
from types import SimpleNamespace

import pytest
from markdown_it import MarkdownIt

from tests.listeners import MailServer, Webhook
from tests.support import even_line
from towerledger import InputError, Reading
from towerledger.api.notices.targets import targets_of
from towerledger.outputs.notice import Notice, notice_of
from towerledger.projections.dispatch.location import Also
from towerledger.projections.wording import map_url

MARKED_UP = "<b>1</b> *2* [3](4) <!channel> @everyone\nBcc: x@example.org\x1b"
AS_TEXT = "<b>1</b> *2* [3](4) <!channel> (at)everyone\\nBcc: x@example.org\\x1b"
MAP, CREW = map_url(1.5, -2.5), "https://desk.example/crew?token=" + "a_b-c." * 15
TEAMS = (
    "https://madeup.00.environment.api.powerplatform.com:443/powerautomate/automations/direct"
    "/workflows/madeup/triggers/manual/paths/invoke?api-version=1&sp=%2Ftriggers&sv=1.0&sig=madeup"
)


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
    (teams,) = pieces(TEAMS, notice)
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


def test_a_link_that_is_longer_than_a_text_message_is_not_cut(notice):
    link, url = CREW * 2, f"twilio://AC{'0' * 32}:{'0' * 32}@15555550100/15555550101"
    texts = [each.body for each in pieces(url, Notice(["word " * 70], [("Crew", link)]))]
    assert texts[-1] == f"Crew: {link}"
    assert " ".join(texts[:-1]).split() == ["word"] * 70


def test_each_phone_number_is_a_target_of_its_own():
    url = f"twilio://AC{'0' * 32}:{'0' * 32}@15555550100/15555550101/15555550102"
    assert [each._service.targets[0][-1] for each in targets_of([url])] == [
        "+15555550101",
        "+15555550102",
    ]


def test_a_redirect_is_not_a_delivery(notice, hook):
    hook.redirecting = True
    assert targets_of([hook.url])[0].deliver(notice) == "HTTP status 302"


@pytest.mark.parametrize(
    "recipients",
    [
        "to=crew.example.org",
        "to=crew@example.org,chief.example.org",
        "to=chief.example.org,crew@example.org",
        "to=crew@example.org,chief@",
        "to=crew@example,org",
        "to=crew@example.org&cc=chief",
        "to=crew@example.org&bcc=a@example.org;chief@example.org",
        "to=crew@@example.org",
    ],
)
def test_a_mistyped_address_is_refused(recipients):
    with pytest.raises(InputError, match="URL 1 has a mistyped recipient"):
        targets_of([f"mailto://127.0.0.1?from=desk@example.org&{recipients}"])


def test_a_recipient_may_have_a_name():
    url = "mailto://127.0.0.1?from=desk@example.org&to=Night%20Crew<crew@example.org>,b@example.org"
    assert [each._service.targets for each in targets_of([url])] == [
        [("Night Crew", "crew@example.org")],
        [(False, "b@example.org")],
    ]


def test_a_mistyped_phone_number_is_refused():
    with pytest.raises(InputError, match="mistyped"):
        targets_of([f"twilio://AC{'0' * 32}:{'0' * 32}@15555550100/15555550101/555"])


def test_the_url_that_teams_gives_is_accepted(notice):
    (piece,) = pieces(TEAMS, notice)
    assert CREW in piece.body
