"""What the crews are still to be told of one fault."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, partial

from ...ledger.events import Dispatched, Entry, Event, RelayTripped
from ...ledger.store import Store
from ...outputs import notice as texts
from ...outputs.notice import EarlierAnswer, Notice
from ...projections.dispatch.headline import stored_headline
from ...projections.dispatch.replay import Replayer
from ...projections.explain.faults import Fault, FaultStep
from ...projections.line.history import History
from ..line_faults import faults_of_line
from ..lookup import entry_at, read_history, typed_entry_at
from .event_keys import dispatch_key, event_key, order_key, unstored_key
from .outbox import NewNotice, OutboxChange

_ANSWERS = ("dispatch", "trip")


@dataclass(frozen=True, eq=False)
class KeyedStep:
    """A step of a fault with its event, and the keys under which it may have been told."""

    step: FaultStep
    history: History
    entry: Entry[Event]
    key: str
    #: A dispatch's, if an earlier release told it.
    former_key: str | None
    unstored_key: str | None

    @property
    def keys(self) -> list[str]:
        return [each for each in (self.key, self.former_key, self.unstored_key) if each]

    @property
    def headline(self) -> str:
        event = self.entry.event
        assert isinstance(event, Dispatched | RelayTripped)
        return stored_headline(event, self.history.terminals_on(event.on))


@dataclass(frozen=True)
class NoticePeriod:
    """An event is told if it was recorded after `fresh_since`.

    If it is older, but was recorded after `followed_since`, its notice was missed. Anything before
    that is from a time when no notices were sent, or has been dealt with.
    """

    followed_since: datetime
    fresh_since: datetime


def keyed_faults(
    store: Store, line: str, since: datetime | None = None
) -> list[tuple[Fault, list[KeyedStep]]]:
    """The line's faults that have had an event since then, in the order of their recording."""
    history_of = cache(partial(read_history, store))

    def may_be_told(fault: Fault) -> bool:
        first = entry_at(history_of(fault.line), fault.event).event
        return fault.is_news or not getattr(first, "was_old", None)

    faults = filter(may_be_told, faults_of_line(store, history_of(line)))
    return [
        (fault, [_keyed(step, history_of(step.line)) for step in fault.steps])
        for fault in sorted(faults, key=lambda each: (each.steps[0].recorded_at, each.event))
        if since is None or fault.steps[-1].recorded_at >= since
    ]


def _keyed(step: FaultStep, history: History) -> KeyedStep:
    entry = entry_at(history, step.event)
    event, former, unstored = entry.event, None, None
    if isinstance(event, Dispatched):
        former = dispatch_key(history.key, event.on, entry.number, event.digest)
        unstored = unstored_key(step.line, event.on, event.answer.tower)
    elif isinstance(event, RelayTripped):
        unstored = unstored_key(step.line, event.on, "a trip")
    return KeyedStep(step, history, entry, event_key(history, entry), former, unstored)


class FaultNotices:
    """`known` has the keys that the outbox has dealt with, and whether each was told."""

    def __init__(
        self,
        fault: Fault,
        steps: Sequence[KeyedStep],
        known: Mapping[str, bool],
        crew_url: Callable[[str, int], str | None],
    ) -> None:
        self._fault, self._steps, self._crew_url = fault, steps, crew_url
        self._seen = [each for each in steps if each.key in known or each.former_key in known]
        self._new = [each for each in steps if each not in self._seen]
        self._was_told = any(known.get(key) for each in steps for key in each.keys)

    def change(self, period: NoticePeriod) -> OutboxChange | None:
        """None if there is nothing new, or if the fault is none of the crews' concern."""
        if not self._new or not (self._was_told or self._fault.is_news):
            return None
        answer_step = self._step_that_changed_the_answer()
        owed, missed = self._owed(answer_step, period)
        notices = [
            self._queued(each, self._answer_notice() if each is answer_step else self._note(each))
            for each in owed
        ]
        outdated = [key for e in self._steps if self._is_about_the_answer(e) for key in e.keys]
        return OutboxChange(
            notices,
            passed_over=[each.key for each in self._new if each not in owed],
            outdated=outdated if answer_step in owed else (),
            untold=[self._missed_sentence(missed[0])] if missed else (),
        )

    def _owed(
        self, answer_step: KeyedStep | None, period: NoticePeriod
    ) -> tuple[list[KeyedStep], list[KeyedStep]]:
        """The steps to tell, and those that it is too late to tell."""
        notes = [each for each in self._new if each is not answer_step and self._needs_a_note(each)]
        if self._was_told:
            due = [each for each in (answer_step, *notes) if each]
            owed = [each for each in due if each.step.recorded_at >= period.fresh_since]
            late = [answer_step] if answer_step and answer_step not in owed else []
        elif self._fault.state in ("cancelled", "closed"):
            return [], []
        else:
            news = [each for each in self._steps if getattr(each.entry.event, "is_news", None)]
            if answer_step and news[-1].step.recorded_at >= period.fresh_since:
                return [answer_step, *notes], []
            owed, late = [], [each for each in news if each in self._new]
        return owed, [each for each in late if each.step.recorded_at >= period.followed_since]

    def _step_that_changed_the_answer(self) -> KeyedStep | None:
        """The last one only, so that nobody is sent to a tower that has been replaced since."""
        # With nothing seen, all that can have been told is a notice that was NOT STORED.
        is_known_to_crews = self._was_told and self._seen
        if is_known_to_crews and _answer_among(self._steps) is _answer_among(self._seen):
            return None
        return ([each for each in self._new if self._is_about_the_answer(each)] or self._new)[-1]

    def _needs_a_note(self, step: KeyedStep) -> bool:
        """An event that was recorded and retracted before anyone heard of it needs none."""
        if self._is_about_the_answer(step):
            return False
        subject = _subject_of(step, self._steps)
        has_changed = _stands(subject, self._steps) != _stands(subject, self._seen)
        last = [each for each in self._new if _subject_of(each, self._steps) is subject][-1]
        return has_changed and step is last and self._fault.state != "cancelled"

    def _is_about_the_answer(self, step: KeyedStep) -> bool:
        return _subject_of(step, self._steps).step.kind in _ANSWERS

    def _answer_notice(self) -> Notice:
        answer = _answer_among(self._steps)
        others = [e for e in self._steps if e.step.kind in _ANSWERS and e is not answer]
        earlier = [EarlierAnswer(e.step.line, e.step.event, e.headline) for e in others]
        if answer is None:
            last = _answer_among(self._seen) or others[-1]
            return texts.cancellation_notice(self._fault, earlier[others.index(last)], earlier)
        line, number, event = answer.step.line, answer.step.event, answer.entry.event
        if isinstance(event, RelayTripped):
            in_zone = event.model_copy(update={"on": event.on.astimezone(answer.history.zone)})
            return texts.trip_notice(line, in_zone, number, earlier)
        entry = typed_entry_at(answer.history, number, Dispatched)
        found, url = Replayer(answer.history).replay(entry).then, self._crew_url(line, number)
        if found is None:
            notice = texts.headline_notice(self._fault, earlier, url)
        else:
            notice = texts.notice_of(replace(found, line=line), url, earlier, answer.headline)
        return notice if self._fault.is_open else texts.with_fault_closed(notice)

    def _note(self, step: KeyedStep) -> Notice:
        subject = _subject_of(step, self._steps)
        if subject.step.retracted:
            return texts.withdrawal_notice(self._fault, subject.step, step.step)
        on = subject.entry.event.on.astimezone(subject.history.zone)
        return texts.step_notice(self._fault, subject.step, on)

    def _queued(self, step: KeyedStep, notice: Notice) -> NewNotice:
        fault = self._fault
        subject = f"notice of {fault.line} #{fault.event}"
        if step is not self._steps[0]:
            subject += f" (its event {step.step.line} #{step.step.event})"
        return NewNotice(
            step.key, order_key(self._steps[0].history.key, fault.event), subject, notice
        )

    def _missed_sentence(self, step: KeyedStep) -> str:
        fault = self._fault
        what = "a change to the fault" if self._was_told else "the fault"
        now = "cancelled" if fault.state == "cancelled" else fault.headline
        when = step.step.recorded_at.astimezone(step.history.zone)
        return (
            f"Nobody was told of {what} {fault.line} #{fault.event} ({now}). It was recorded at "
            f"{when:%Y-%m-%d %H:%M %Z}, while no notices were sent, and is now too old for a "
            "notice."
        )


def _withdraws(retraction: KeyedStep, step: KeyedStep) -> bool:
    return (retraction.step.line, retraction.step.target) == (step.step.line, step.step.event)


def _subject_of(step: KeyedStep, steps: Sequence[KeyedStep]) -> KeyedStep:
    """The step itself, or the one that it retracts or brings back."""
    target = next((each for each in steps if _withdraws(step, each)), None)
    return _subject_of(target, steps) if target else step


def _stands(step: KeyedStep, steps: Sequence[KeyedStep]) -> bool:
    """As far as these steps show."""
    return step in steps and not any(_withdraws(e, step) and _stands(e, steps) for e in steps)


def _answer_among(steps: Sequence[KeyedStep]) -> KeyedStep | None:
    """The last dispatch that stands, or else the trip. None means that the fault is cancelled."""
    standing = [each for each in steps if each.step.kind in _ANSWERS and _stands(each, steps)]
    dispatches = [each for each in standing if each.step.kind == "dispatch"]
    return (dispatches or standing)[-1] if standing else None
