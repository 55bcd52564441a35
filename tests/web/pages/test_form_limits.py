import pytest

from tests.web.pages.visiting import MARKUP, hidden_fields, text_of


@pytest.mark.parametrize("path", ["/decisions", "/retract"])
@pytest.mark.parametrize(
    ("event", "length", "cause"),
    [(3, 2001, "2,001 characters, and may have at most 2,000"), (10**30, 30, "event: ")],
)
def test_a_decision_has_the_limits_of_the_api_and_loses_no_words(site, path, event, length, cause):
    office, reason = site.client("engineer"), MARKUP.ljust(length, "x")
    form = {"line": site.line.name, "verdict": "used", "action": "dismiss", "seen": "0"}
    form |= hidden_fields(office.get("/"), "/sign-out") | {"event": event, "reason": reason}
    reply = office.post(path, data=form)
    assert (reply.status_code, len(site.line.log().events)) == (422, 3)
    assert cause in text_of(reply)
    assert reason in text_of(reply)
    assert "<img" not in reply.text


def test_too_long_a_token_is_refused_and_not_shown(site):
    reply = site.client(None).post("/sign-in", data={"token": "secret" * 40})
    assert "at most 200" in reply.text
    assert "secret" not in reply.text
