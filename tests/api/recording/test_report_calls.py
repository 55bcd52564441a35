import pytest

from tests.web.pages.visiting import mapped_line
from towerledger import InputError, Reading
from towerledger.api.recording.report_calls import TypedReport
from towerledger.outputs.notice import step_notice


@pytest.fixture
def line(ledger):
    """Dispatch #4 is to tower 40, and its patrol is 38 to 42."""
    line = mapped_line(ledger, "L", local="West", remote="East")
    assert line.dispatch(Reading(pu=0.404)).inspect == ("38", "39", "40", "41", "42")
    return line


def send(line, place='["41"]', dispatch=4, by=None, **typed):
    typed = TypedReport(**{"place": place, "confidence": "high"} | typed)
    return line.record_typed_report(dispatch, typed, by=by)


def last_notice(line):
    fault = line.fault(4)
    return "\n".join(step_notice(fault, fault.steps[-1], fault.on).lines)


@pytest.mark.parametrize("key", ["", "k1"], ids=["a released form", "with a key"])
def test_new_words_amend_a_report_and_a_resend_is_stored_once(line, key):
    for _ in range(2):
        send(line, key=key, cause="bird")
    for _ in range(2):
        send(line, key=key, versions_seen=1, cause="tree", note="Conductor down")
    (report,) = line.fault(4).reports
    assert (report.cause, report.note) == ("tree", "Conductor down")
    assert [each.cause for each in report.earlier] == ["bird"]
    assert [each.verdict.event for each in line.awaiting()] == [report.event]
    assert [each.kind for each in line.fault(4).steps] == ["dispatch", "report", "report"]
    assert "AMENDED REPORT" in last_notice(line)
    assert "Conductor down" in last_notice(line)


def test_a_late_resend_is_told_from_a_change_back(line):
    send(line, key="k")
    send(line, '["42"]', key="k", versions_seen=1)
    assert send(line, key="k").added == ()
    send(line, key="k", versions_seen=2)
    (report,) = line.fault(4).reports
    assert [each.tower for each in (*report.earlier, report)] == ["41", "42", "41"]


def test_two_crews_with_one_link_make_two_reports(line):
    send(line, key="a")
    send(line, key="b")
    send(line, name="Crew 3")
    assert [each.earlier for each in line.fault(4).reports] == [(), (), ()]


def test_an_amendment_withdraws_an_accepted_version_for_good(line):
    line.accept(send(line, key="k").event, reason="Photograph")
    assert line.table().towers[41].m == pytest.approx(0.404)
    amendment = send(line, '["40"]', key="k", versions_seen=1)
    assert line.table().towers[41].m == pytest.approx(0.41)
    assert [each.verdict.event for each in line.awaiting()] == [amendment.event]
    assert "had been accepted" in last_notice(line)
    with pytest.raises(InputError, match="only the latest version"):
        line.retract(amendment.event - 1, reason="Undo")


def test_a_dismissed_report_comes_back_only_when_it_is_amended(line):
    dismissal = line.retract(send(line, key="k").event, reason="Old marks")
    assert (send(line, key="k").added, line.fault(4).reports) == ((), ())
    amendment = send(line, key="k", versions_seen=1, note="They are fresh")
    line.retract(dismissal.event, reason="Undo")
    assert [each.verdict.event for each in line.awaiting()] == [amendment.event]


def test_a_report_never_takes_on_an_engineers_review(line):
    line.record_crew("41", dispatch=4, confidence="high")
    report = send(line, note="More words")
    assert line.log().events[report.event - 1].values["unreviewed"]
    assert len(line.fault(4).reports) == 2


def test_somewhere_else_is_not_nothing_found(line):
    before = line.table().digest
    send(line, "elsewhere", elsewhere="Across the mill road")
    (report,) = line.fault(4).reports
    assert (report.kind, report.is_outside_patrol) == ("elsewhere", True)
    assert (line.table().digest, line.awaiting()) == (before, ())
    assert "Found somewhere else: Across the mill road" in last_notice(line)
    assert "othing" not in last_notice(line) + report.summary


@pytest.mark.parametrize(
    ("place", "away", "is_outside"),
    [('["42"]', 2, False), ('["42", "43"]', 2, False), ('["3"]', 37, True), ("[]", None, False)],
)
def test_a_report_is_compared_with_the_dispatch(line, place, away, is_outside):
    send(line, place)
    (report,) = line.fault(4).reports
    assert (report.towers_away, report.is_outside_patrol) == (away, is_outside)


@pytest.mark.parametrize("place", ['["41"]', "[]"])
@pytest.mark.parametrize("ending", ["cancel", "close_fault"])
def test_a_report_after_the_end_opens_the_fault_until_it_is_closed(ledger, line, ending, place):
    getattr(line, ending)(4, reason="Done")
    assert ledger.faults(only_open=True).faults == ()
    send(line, place, note="Conductor down")
    (fault,) = ledger.faults(only_open=True).faults
    assert (fault.state, fault.reports[0].note) == ("reported", "Conductor down")
    assert "Conductor down" in last_notice(line)
    # A cancelled dispatch's reading is no evidence.
    assert len(line.awaiting()) == (ending == "close_fault" and place != "[]")
    line.close_fault(4, reason="Seen")
    assert ledger.faults(only_open=True).faults == ()


def test_a_link_cannot_fill_the_ledger_or_amend_the_dispatchers_report(line):
    for number in range(10):
        send(line, key=f"k{number}")
        send(line, key="k0", versions_seen=number, note=str(number) if number else "")
    assert send(line, key="k9").added == ()
    for key in ("k0", "new"):
        with pytest.raises(InputError, match="Give your report by radio"):
            send(line, key=key, note="One more")
    send(line, key="radio", by="desk")
    with pytest.raises(InputError, match="The dispatcher entered"):
        send(line, '["42"]', key="radio")
