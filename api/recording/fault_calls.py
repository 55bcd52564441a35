"""The calls that give a fault, close or reopen it, or cancel its dispatches."""

from typing import Unpack

from eventsourcing.persistence import StoredEvent

from ...ledger import events
from ...ledger.errors import InputError, NeedsEngineerError
from ...projections.explain.faults import Fault, FaultStep
from ...projections.line.history import History
from ..event_writer import write
from ..line_faults import fault_with
from ..lookup import entry_at
from .decision_calls import checked_reason
from .draft import About
from .record_results import Recorded, RecordingCalls, drafts_of, prepare_new_events


class FaultCalls(RecordingCalls):
    def fault(self, event: int) -> Fault:
        """The fault that this event belongs to."""
        return fault_with(self._store, self._history(), event)

    def sha256_of(self, event: int) -> str:
        """An event's hash. After a restore, its number alone may be another event's."""
        return entry_at(self._history(), event).sha256

    def close_fault(
        self, event: int, *, reason: str, steps_seen: int | None = None, **about: Unpack[About]
    ) -> Recorded:
        """Say that nobody need follow this event's fault further. A retraction reopens it.

        With `steps_seen`, it is refused if the fault no longer has that number of steps.
        """

        def attempt() -> tuple[Recorded, list[StoredEvent]]:
            of_line = drafts_of(self._store, about)
            fault = fault_with(self._store, of_line(self.name).history, event)
            if not fault.is_open:
                raise InputError(f"That fault is {fault.state} already: {fault.reason}")
            _refuse_if_changed(fault, steps_seen)
            home = of_line(fault.line)
            closed = events.FaultClosed(
                target=fault.event, reason=checked_reason(reason), **home.about
            )
            return prepare_new_events(home, [closed])

        return write(self._store, attempt)

    def reopen_fault(
        self, event: int, *, reason: str, steps_seen: int | None = None, **about: Unpack[About]
    ) -> Recorded:
        """Retract each closing of this event's fault."""

        def attempt() -> tuple[Recorded, list[StoredEvent]]:
            of_line = drafts_of(self._store, about)
            fault = fault_with(self._store, of_line(self.name).history, event)
            _refuse_if_changed(fault, steps_seen)
            home = of_line(fault.line)
            retractions = [
                events.Retracted(target=step.event, reason=checked_reason(reason), **home.about)
                for step in fault.steps
                if step.kind == "close" and not step.retracted
            ]
            if not retractions:
                raise InputError("That fault has no closing to retract.")
            return prepare_new_events(home, retractions)

        return write(self._store, attempt)

    def cancel(
        self,
        event: int,
        *,
        reason: str,
        whole_fault: bool = False,
        steps_seen: int | None = None,
        **about: Unpack[About],
    ) -> Recorded:
        """Retract a dispatch or a trip; or with `whole_fault`, every one of its fault.

        It is refused if an accepted finding rests on one. The crews' own reports stay.
        `steps_seen` is as for `close_fault`.
        """

        def attempt() -> tuple[Recorded, list[StoredEvent]]:
            of_line = drafts_of(self._store, about)
            history = of_line(self.name).history
            if not isinstance(
                entry_at(history, event).event, events.Dispatched | events.RelayTripped
            ):
                raise NeedsEngineerError(
                    f"Event #{event} is not a dispatch. Only an engineer can retract it."
                )
            by_line: dict[str, list[FaultStep]] = {}
            fault = fault_with(self._store, history, event)
            _refuse_if_changed(fault, steps_seen)
            for step in fault.steps:
                is_named = step.event == event and history.has_name(step.line)
                if (
                    step.kind in ("dispatch", "trip", "reclose")
                    and not step.retracted
                    and (is_named or whole_fault)
                ):
                    by_line.setdefault(step.line, []).append(step)
            if not by_line:
                raise InputError(f"Event #{event} was retracted already.")
            rows: list[StoredEvent] = []
            for line, steps in by_line.items():
                draft = of_line(line)
                for step in steps:
                    _refuse_if_relied_on(draft.history, step.event)
                retractions = [
                    events.Retracted(
                        target=step.event, reason=checked_reason(reason), **draft.about
                    )
                    for step in steps
                ]
                recorded, own = prepare_new_events(draft, retractions)
                rows += own
            return recorded, rows

        return write(self._store, attempt)


def _refuse_if_changed(fault: Fault, steps_seen: int | None) -> None:
    if steps_seen not in (None, len(fault.steps)):
        last = fault.steps[-1]
        raise InputError(
            f"This fault has changed since you last saw it. Its latest event is #{last.event}, "
            f"by {last.by}: {last.summary} Read what is new, and then try again."
        )


def _refuse_if_relied_on(history: History, dispatch: int) -> None:
    for entry in history.standing(events.FaultFound):
        is_accepted = (
            not entry.event.unreviewed or (entry.number, "unreviewed") in history.acceptances
        )
        if entry.event.dispatch == dispatch and is_accepted:
            raise NeedsEngineerError(
                f"The finding #{entry.number} rests on dispatch #{dispatch}, so only an engineer "
                "can retract that dispatch."
            )
