"""Withdrawing an event, overruling a verdict, and seeing what awaits either."""

from dataclasses import dataclass
from typing import Unpack, get_args

from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.events import Entry, Overruled
from ...projections.calibration.methods import calibrate, table_or_reason
from ...projections.explain.differences import TowerChange, tower_changes
from ...projections.explain.verdicts import Verdict, verdict_of
from ...projections.line.history import History
from ...projections.line.periods import last_before_rebuild
from ...projections.line.tower_layouts import tower_layouts
from ..lookup import entry_at
from .draft import About, Draft
from .record_results import Recorded, RecordingCalls, identity

_ACCEPTABLE_VERDICTS: tuple[Overruled, ...] = get_args(Overruled)


class ChangedVerdictError(InputError):
    """Somebody else has decided since the verdict was seen."""


@dataclass(frozen=True)
class Decision:
    """Evidence that waits. `moved` is what accepting it would do, and `then` its verdict after."""

    line: str
    verdict: Verdict
    moved: tuple[TowerChange, ...]
    then: str


class DecisionCalls(RecordingCalls):
    def awaiting(self) -> tuple[Decision, ...]:
        """The reports and rejections that an engineer may accept, and what each would move."""
        history = self._history()
        table, _ = table_or_reason(history)
        if table is None or history.retired_by():
            return ()
        decisions = []
        for assessment in table.assessments:
            item, code = assessment.evidence, assessment.code
            if code in _ACCEPTABLE_VERDICTS:
                last = history.entries[-1]
                accepted = events.Accepted.model_validate(
                    {
                        "target": item.entry.number,
                        "overrules": code,
                        "towers": [item.tower],
                        "reason": "?",
                        "by": "?",
                        "on": last.recorded_at,
                    }
                )
                after = calibrate(
                    history.with_proposed([Entry(last.number + 1, last.recorded_at, accepted)])
                )
                then = next(
                    each.code
                    for each in after.assessments
                    if (each.evidence.entry.number, each.evidence.ordinal)
                    == (item.entry.number, item.ordinal)
                )
                decisions.append(
                    Decision(
                        table.setup.name,
                        verdict_of(assessment, table),
                        tower_changes(table, after),
                        then,
                    )
                )
        return tuple(
            sorted(
                decisions,
                key=lambda each: (each.verdict.verdict != "unreviewed", each.verdict.event),
            )
        )

    def retract(
        self,
        event: int,
        *,
        reason: str,
        verdict: str | None = None,
        seen: str | None = None,
        **about: Unpack[About],
    ) -> Recorded:
        """Withdraw an event on all dates. To withdraw a retraction restores its event.

        With `verdict`, it is refused unless the event still has that verdict. `seen` is the hash of
        the last event that the caller saw: it is refused if the table may have changed since.
        """

        def decide(draft: Draft) -> list[events.Event]:
            history = draft.history
            target = entry_at(history, event).event
            _require_verdict(verdict, draft, event, None)
            if event == 1:
                raise InputError(
                    "Event #1 opens the line, and cannot be retracted. Correct it with 'line set'."
                )
            if isinstance(target, events.Retracted) and target.amended:
                raise InputError(
                    f"The crew amended its report #{target.target}, and only the latest version "
                    "can count. If the earlier version was right, record it with 'record crew'."
                )
            if earlier := history.retractions.get(event):
                raise InputError(f"Event #{event} was retracted already, in #{earlier.number}.")
            _require_unchanged(seen, history, event)
            retraction = events.Retracted(
                target=event, reason=checked_reason(reason), **draft.about
            )
            after = draft.with_events([retraction])
            for number in history.retractions.keys() - after.retractions.keys():
                restored = history.entries[number - 1].event
                if restored.is_evidence:
                    for entry in history.standing(type(restored)):
                        if identity(entry.event) == identity(restored):
                            raise InputError(
                                f"That would count event #{number} twice, since it already stands "
                                f"as #{entry.number}."
                            )
            if successors := " and ".join(getattr(target, "successors", ())):
                draft.warnings.append(
                    f"{successors} are still in service. Split this line again under the "
                    "same names, or end them with 'line retire'."
                )
            findings = [
                e.number for e in history.standing(events.FaultFound) if e.event.dispatch == event
            ]
            draft.warnings.extend(
                f"Finding #{number} has this dispatch's reading, so it is retracted too. Record it "
                f"again against the right dispatch; or if the reading was right, retract #{undo}."
                for undo, number in enumerate(findings, start=len(history.entries) + 1)
            )
            draft.warnings.extend(
                f"The list #{entry.number} corrected this "
                f"{'change' if layout.is_change else 'rebuild'}, and now corrects the line as it "
                "was before. If that is wrong, retract it too."
                for layout in tower_layouts(history)
                if layout.lists[0].number == event
                and (layout.is_change or layout.lists[0].event.rebuilt)
                for entry in layout.lists[1:]
            )
            return [
                *(retraction.model_copy(update={"target": each}) for each in findings),
                retraction,
            ]

        return self._record(decide, about)

    def accept(
        self,
        event: int,
        *,
        reason: str,
        tower: str | None = None,
        verdict: str | None = None,
        seen: str | None = None,
        **about: Unpack[About],
    ) -> Recorded:
        """Accept a crew's report, or overrule a verdict. `tower` picks one splice of a trace.

        With `verdict`, it is refused unless the evidence still has that verdict. So a request that
        is sent twice cannot go on to overrule a rejection that only the first brought out.
        `seen` is as for `retract`.
        """

        def decide(draft: Draft) -> list[events.Event]:
            evidence = entry_at(draft.history, event).event
            kind, as_of = evidence.kind, last_before_rebuild(draft.history, evidence.on)
            wanted = draft.tower(tower, as_of) if tower else None
            _require_verdict(verdict, draft, event, wanted)
            _require_unchanged(seen, draft.history, event)
            assessments = [
                assessment
                for assessment in calibrate(draft.history, as_of).assessments
                if assessment.evidence.entry.number == event
                and wanted in (None, assessment.evidence.tower)
            ]
            acceptable = [
                assessment for assessment in assessments if assessment.code in _ACCEPTABLE_VERDICTS
            ]
            if not acceptable:
                codes = ", ".join(dict.fromkeys(assessment.code for assessment in assessments))
                what = (
                    f"Its verdict is {codes}"
                    if assessments
                    else f"It is of kind {kind}, with no such evidence"
                )
                raise InputError(
                    f"Event #{event} cannot be accepted. {what}, and only unreviewed, too-far, "
                    "wrong-tower or low-confidence can be overruled."
                )
            return [
                events.Accepted(
                    target=event,
                    overrules=code,
                    towers=towers,
                    reason=checked_reason(reason),
                    **draft.about,
                )
                for code in _ACCEPTABLE_VERDICTS
                if (towers := tuple(r.evidence.tower or "" for r in acceptable if r.code == code))
            ]

        return self._record(decide, about)


def _require_verdict(verdict: str | None, draft: Draft, event: int, tower: str | None) -> None:
    """This checks the history that is appended to, so it also sees other processes' writes."""
    if verdict is None:
        return
    table, _ = table_or_reason(draft.history)
    if not any(
        (each.evidence.entry.number, each.code) == (event, verdict)
        and tower in (None, each.evidence.tower)
        for each in (table.assessments if table else ())
    ):
        raise ChangedVerdictError(
            f"Event #{event} has been decided, or its verdict has changed. Look again."
        )


def _require_unchanged(seen: str | None, history: History, event: int) -> None:
    """The hash also proves that the event is the one that was seen, even after a restore."""
    if seen is None:
        return
    for entry in reversed(history.entries[event - 1 :]):
        if entry.sha256 == seen:
            return
        if entry.event.can_change_table:
            break
    raise ChangedVerdictError(
        f"Line {history.line.name} has changed since you looked, so this may now move other "
        "towers. Look again."
    )


def checked_reason(reason: str) -> str:
    if not reason.strip():
        raise InputError("--reason is empty. Say why, for whoever audits this later.")
    return reason.strip()
