"""How well the line's dispatches have held, and what its findings show of the readings."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from ...ledger.errors import IncompleteLineError
from ...ledger.events import Dispatched, FaultFound
from ...ledger.printed_commands import quoted
from ..calibration.methods import LATEST_VERSION, calibrate
from ..calibration.table import Calibration
from ..dispatch.concern import Concern
from ..line.history import TODAY, History
from ..line.periods import end_of_period
from ..line.setup import Setup
from ..wording import count, numbers, percent


@dataclass(frozen=True)
class PatrolRecord:
    """Of the faults that were `found` after a dispatch, how many lay `inside` its `inspect`."""

    found: int = 0
    inside: int = 0
    #: The findings of the others.
    missed: tuple[int, ...] = ()

    def describe(self) -> str:
        text = (
            f"Of {count(self.found, 'fault')} found after a dispatch, {self.inside} lay in the "
            "stretch that the crew was given."
        )
        return f"{text} For the rest, see {numbers(self.missed)}." if self.missed else text


def patrol_record(history: History, as_of: datetime = TODAY) -> PatrolRecord:
    """A dispatch counts once, by its latest finding that is reviewed and not of low confidence."""
    dispatches = {each.number: each for each in history.standing(Dispatched)}
    # An inherited finding names a dispatch of the line that was split.
    latest = {
        entry.event.dispatch: entry
        for entry in history.standing(FaultFound)
        if entry.event.dispatch in dispatches and not entry.event.inherited
        if entry.event.on <= as_of and entry.event.confidence != "low"
        if not entry.event.unreviewed or (entry.number, "unreviewed") in history.acceptances
    }
    inside, missed = 0, []
    for number, entry in latest.items():
        finding, sent = entry.event, dispatches[number]
        # Structures are compared, since the towers may have been renumbered in between.
        try:
            setup = Setup(history, end_of_period(history, sent.event.on))
        except IncompleteLineError:
            continue
        given = {setup.index_named(sent, e, setup.period) for e in sent.event.answer.inspect}
        towers = filter(None, (finding.tower, finding.span_to))
        found = {setup.index_named(entry, each, setup.period_of(entry)) for each in towers}
        if (found & given) - {None}:
            inside += 1
        else:
            missed.append(entry.number)
    return PatrolRecord(inside + len(missed), inside, tuple(missed))


def locator_concerns(weighted: Calibration) -> Iterator[Concern]:
    history, setup, latest = weighted.history, weighted.setup, LATEST_VERSION["weighted"]
    if (record := patrol_record(history, setup.as_of)).found:
        yield Concern(
            setup.name, "patrol-record", "advice", record.describe(), events=record.missed
        )
    learned = calibrate(history, setup.as_of, "weighted", latest)
    assert learned.uncertainty is not None
    scatters = learned.uncertainty.scatters
    for kind, scatter in scatters.items():
        if scatter.is_worse_than_assumed:
            usual = setup.units.short(scatter.usual * setup.policy.reading_sigma_m)
            if kind == "impedance":
                usual = f"{scatter.usual:g} times the assumed error"
            text = (
                f"By {count(scatter.findings, 'finding')}, this line's {kind} readings usually "
                f"scatter by about {usual}, and {percent(scatter.wild_share)} are much further "
                "out. Patrols are longer to allow for it. Check the relays' settings and clocks."
            )
            yield Concern(setup.name, "locator-scatter", "advice", text)
    if weighted.version < latest and (scatters or setup.policy.method == "weighted"):
        text = (
            f"Version {latest} of method weighted learns from the findings how good this line's "
            "locator is. The line's table stays as it is until you choose that version."
        )
        command = f"towerledger record policy {quoted(setup.name)} --method weighted"
        yield Concern(setup.name, "newer-method", "advice", text, commands=(command,))
