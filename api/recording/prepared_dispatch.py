"""A reading as a dispatch and its event, whether it was typed, served, ingested or correlated."""

from dataclasses import replace
from typing import NamedTuple

from ...ledger.events import Dispatched, Follows, RelayEvent, RelayTripped, Request
from ...ledger.facts import Method
from ...projections import checks
from ...projections.calibration.methods import calibrate
from ...projections.coded_warning import CodedWarning, code_of
from ...projections.dispatch.assembly import DispatchInputs, assemble
from ...projections.dispatch.concern import Concern
from ...projections.dispatch.headline import stored_headline
from ...projections.dispatch.location import Dispatch, answer_of, locate
from ...projections.dispatch.taps import spur_seen
from ...projections.explain.faults import HISTORY_AFTER
from ..lookup import entry_at
from .date_warnings import change_cautions, dispatch_doubts, with_commands
from .draft import Draft
from .spurs import spurs_of
from .taken_reading import TakenReading


class PreparedDispatch(NamedTuple):
    found: Dispatch
    event: Dispatched

    def numbered(self, event: int | None) -> "PreparedDispatch":
        return self._replace(found=replace(self.found, event=event))


def check_ready(draft: Draft, method: Method | None = None) -> None:
    """What the line lacks is said before anything about the reading."""
    draft.refuse_if_retired(draft.on)
    calibrate(draft.history, draft.on, method)


def prepare_dispatch(
    taken: TakenReading,
    method: Method | None = None,
    *,
    warnings: tuple[str, ...] = (),
    request: Request | None = None,
    relay_event: RelayEvent | None = None,
    follows: Follows | None = None,
    replaced_headline: str | None = None,
    is_news: bool = False,
    was_old: bool | None = None,
) -> PreparedDispatch:
    """It has no number until it is stored. `warnings` are the caller's own, and come first.

    Unless the caller says otherwise, a fault `was_old` if it is entered over a week after its date.
    `replaced_headline` is needed only if the event that it follows is not stored yet.
    """
    draft = taken.draft
    table = calibrate(draft.history, draft.on, method)
    plain = locate(table, taken.reading, draft.on, None)
    inputs = DispatchInputs(
        taken.reading,
        draft.on,
        taken.other_end,
        tuple(spur_seen(plain, table, *spur) for spur in spurs_of(draft, table)),
        (
            *warnings,
            *(CodedWarning(text, "event-order") for text in dispatch_doubts(draft, table, plain)),
            *(text for each in checks.misleading_records(table) for text in with_commands(each)),
            *(CodedWarning(each.explanation, each.code) for each in _retracted_at_source(draft)),
            *change_cautions(table, plain),
            *draft.warnings,
        ),
        taken.assumed_station,
        follows,
        (replaced_headline or _headline_of(follows, draft)) if follows else None,
    )
    found = assemble(table, inputs, None)
    if was_old is None:
        was_old = not (is_news or follows) and draft.on < draft.now - HISTORY_AFTER
    is_mistyped = not -1 < found.m < 2
    event = Dispatched(
        reading=inputs.reading,
        method=table.method,
        method_version=table.version,
        answer=answer_of(found),
        digest=found.digest,
        other_end=inputs.other_end,
        spurs=inputs.spurs or None,
        cautions=inputs.warnings or None,
        caution_codes=tuple(map(code_of, inputs.warnings)) or None,
        assumed_station=inputs.assumed_station,
        follows=follows,
        replaced_headline=inputs.replaced_headline,
        sources=taken.sources,
        request=request,
        relay_event=relay_event,
        is_news=(is_news and not is_mistyped) or None,
        was_old=was_old or None,
        **draft.about,
    )
    return PreparedDispatch(found, event)


def _retracted_at_source(draft: Draft) -> list[Concern]:
    of_line = draft.of_line
    if of_line is None or not draft.history.entries[0].event.inherited:
        return []
    return list(checks.retracted_at_source(draft.history, lambda name: of_line(name).history))


def _headline_of(first: Follows, draft: Draft) -> str:
    assert draft.of_line is not None
    history = draft.of_line(first.line).history
    event = entry_at(history, first.event).event
    assert isinstance(event, Dispatched | RelayTripped)
    return stored_headline(event, history.terminals_on(event.on))
