"""What a line's decision gives to whoever runs the system."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.relay_folder import FAULT, drop, relayed_line, summary_of
from towerledger.api.ingestion.line_decision import LineDecision


@pytest.fixture
def alerts_after(ledger, monkeypatch):
    """The relay's files of these numbers come, later than all before them, and are ingested."""
    relayed_line(ledger)
    decide, outcomes, times = LineDecision.decide, [], [datetime.now(UTC) - timedelta(hours=3)]

    def noted(*arguments):
        outcomes.append(decide(*arguments))
        return outcomes[-1]

    def ingest(*numbers):
        for number in numbers:
            times.append(times[-1] + timedelta(minutes=7))
            content = summary_of("North", None, None, at=times[-1], number=number, event="ER")
            drop(f"{len(times)}.txt", content)
        ledger.ingest("in")
        return list(outcomes[-1][0].alerts.values())

    monkeypatch.setattr(LineDecision, "decide", noted)
    return ingest


def test_a_gap_is_named_until_its_files_come_but_not_in_a_first_load(alerts_after):
    assert alerts_after(10001, 10005) == []
    (alert,) = alerts_after(10008)
    assert alert.startswith("NORTH 411L counted events 10006 to 10007,")
    (alert,) = alerts_after(10006)
    assert "event 10007," in alert
    assert alerts_after(10007) == []


def test_a_counter_that_wraps_is_no_gap(alerts_after):
    alerts_after(42766)
    assert alerts_after(42767, 10000, 10001) == []


def test_files_from_before_a_reset_neither_make_a_gap_nor_hide_one(alerts_after):
    alerts_after(10001, 10002, 10009)
    assert alerts_after(10000) == []
    (alert,) = alerts_after(10002)
    assert "event 10001," in alert


def test_an_archive_gives_one_alert_and_no_gaps(alerts_after):
    alerts_after(10100)
    for day in range(1, 16):
        drop(
            f"old/{day}.txt", summary_of("North", at=FAULT.replace(day=day), number=10000 + 2 * day)
        )
    (alert,) = alerts_after()
    assert "archive" in alert
