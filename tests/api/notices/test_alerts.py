from pathlib import Path

from tests.listeners import until
from towerledger.api.notices.alerts import Alerts
from towerledger.api.notices.notifier import Notifier

OUTBOX = Path("test.notices")


def test_an_alert_goes_once_for_its_key_and_in_order_across_restarts(hook):
    hook.failing = True
    with Alerts([hook.url], OUTBOX) as alerts:
        alerts.send("gone", "The share has gone", "in/\x1b @everyone\nSecond line")
        until(lambda: hook.tries)
        alerts.send("back", "The share is back", "")
        assert len(alerts.close(0)) == 2
    hook.failing = False
    with Alerts([hook.url], OUTBOX) as alerts:
        alerts.send("gone", "The share has gone", "Again")
        assert alerts.close(30) == ()
    assert [each.body for each in hook.messages] == [
        "The share has gone\nin/\\x1b (at)everyone\nSecond line",
        "The share is back",
    ]


def test_crews_never_get_an_alert_that_was_left_in_their_outbox(hook, mail):
    mail.failing = True
    with Alerts([mail.url], OUTBOX) as alerts:
        alerts.send("gone", "The share has gone", "")
        alerts.close(0)
    with Notifier([hook.url], OUTBOX) as notifier:
        assert notifier.close(30) == ()
    assert hook.tries == 0


def test_with_no_url_nothing_is_made():
    with Alerts([], OUTBOX) as alerts:
        alerts.send("gone", "The share has gone", "")
        assert alerts.close(30) == ()
    assert not OUTBOX.exists()
