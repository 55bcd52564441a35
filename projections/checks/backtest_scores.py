"""Each confirmed fault, predicted from only what had happened before it."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from datetime import datetime

from ...ledger.errors import InputError
from ...ledger.events import Entry, FaultFound
from ...ledger.facts import UnitsName
from ...ledger.readings import DistanceReading, PerUnitReading
from ..calibration import conversion, evidence
from ..calibration.methods import LATEST_VERSION, calibrate
from ..dispatch.location import locate
from ..dispatch.longer_patrol import lengthened, stretch_called_for
from ..line.history import History
from ..line.periods import Periods, end_of_period
from ..line.setup import Setup
from ..portable_math import mean, median
from ..progress import Progress
from .patrol_record import PatrolRecord, patrol_record

METHODS = ("distance", "landmark", "weighted")


@dataclass(frozen=True)
class Prediction:
    """`error_m` is how far past the fault, towards remote, the method would have put it."""

    method: str
    tower: str
    error_m: float
    right: bool
    #: The fault's tower would have been in `inspect`. Plain distance gives no stretch.
    inside: bool | None = None


@dataclass(frozen=True)
class PastFault:
    event: int
    day: str
    tower: str
    predictions: tuple[Prediction, ...]


@dataclass(frozen=True)
class Score:
    method: str
    rms_m: float
    median_m: float
    worst_m: float
    right_towers: int
    inside_stretch: int | None = None


@dataclass(frozen=True)
class Backtest:
    """`skipped` says why any finding was left out."""

    line: str
    faults: tuple[PastFault, ...]
    scores: tuple[Score, ...]
    skipped: tuple[str, ...]
    units: UnitsName = "metric"
    #: How the dispatches that were really made have held.
    record: PatrolRecord = field(default_factory=PatrolRecord)


def backtest(history: History, progress: Progress) -> Backtest:
    faults, skipped = [], []
    findings = sorted(history.standing(FaultFound), key=lambda each: each.event.on)
    for entry in progress(findings, "Predicting"):
        try:
            _refuse_outlier(entry, history)
            faults.append(_predict(entry, history))
        except InputError as error:
            skipped.append(f"#{entry.number}: {error}")
    scores = []
    for place, method in enumerate(METHODS if faults else ()):
        predictions = [fault.predictions[place] for fault in faults]
        errors_m = [abs(each.error_m) for each in predictions]
        rms_m = math.sqrt(mean([error * error for error in errors_m]))
        right = sum(each.right for each in predictions)
        inside = None if method == "distance" else sum(bool(each.inside) for each in predictions)
        scores.append(Score(method, rms_m, median(errors_m), max(errors_m), right, inside))
    return Backtest(
        history.line.name,
        tuple(faults),
        tuple(scores),
        tuple(skipped),
        history.units.name,
        patrol_record(history),
    )


def _when(entry: Entry[FaultFound], history: History) -> datetime:
    """An undated finding may be from before a change that was backdated past it."""
    periods, on = Periods.of(history), entry.event.on
    return min(on, periods.last_instant(periods.period_of(entry))) if periods.has_changes else on


def _refuse_outlier(entry: Entry[FaultFound], history: History) -> None:
    """A finding that both methods reject, given all the evidence, would distort every score."""
    as_of = end_of_period(history, _when(entry, history))
    tables = [calibrate(history, as_of, each) for each in ("landmark", "weighted")]
    own = [
        r
        for table in tables
        for r in table.timed_assessments
        if r.evidence.entry.number == entry.number
    ]
    if len(own) == 2 and own[0].code not in evidence.USED and own[1].code == "too-far":
        raise InputError("Both methods reject it, so it is not a confirmed fault.")


def _predict(entry: Entry[FaultFound], history: History) -> PastFault:
    finding = entry.event
    # Findings of the same day go too: they may be of this very fault.
    midnight = finding.on.astimezone(history.zone).replace(
        hour=0, minute=0, second=0, microsecond=0
    )
    before = history.with_entries(
        [
            each
            for each in history.entries
            if not (isinstance(each.event, FaultFound) and each.event.on >= midnight)
        ]
    )
    on = _when(entry, history)
    setup = Setup(before, on)
    item = evidence.crew_evidence(entry, setup)
    if (code := evidence.exclusion_code(item, history, setup)) or item.index is None:
        raise InputError(f"Its verdict is {code}, so it is not a confirmed fault.")
    route = setup.route
    position = conversion.convert(finding.reading, setup, finding.on)
    places_m = [_plain_distance_m(finding, position.m, setup)]
    inside: dict[str, bool] = {}
    for method in ("landmark", "weighted"):
        table = calibrate(before, on, method)
        places_m.append(table.chainage_at(position.m - table.bias_pu(position.double_ended)))
        sent = locate(table, finding.reading, finding.on, None)
        sent = lengthened(sent, table, stretch_called_for(sent, table, LATEST_VERSION["weighted"]))
        inside[method] = route.ids[item.index] in sent.inspect

    def nearest(place_m: float) -> int:
        ahead = bisect_left(route.chainage_m, place_m, lo=1, hi=route.last)
        return min((ahead - 1, ahead), key=lambda index: abs(route.chainage_m[index] - place_m))

    true_m = route.chainage_m[item.index] + finding.offset_m
    predictions = (
        Prediction(
            method,
            route.ids[nearest(at_m)],
            at_m - true_m,
            nearest(at_m) == nearest(true_m),
            inside.get(method),
        )
        for method, at_m in zip(METHODS, places_m, strict=True)
    )
    return PastFault(
        entry.number, history.day(finding.on), route.ids[item.index], tuple(predictions)
    )


def _plain_distance_m(finding: FaultFound, m: float, setup: Setup) -> float:
    """With no table: the locator's distance, measured off along the tower list."""
    reading, length_m = finding.reading, setup.route.length_m
    if isinstance(reading, DistanceReading):
        distance_m = reading.distance_m
    elif isinstance(reading, PerUnitReading):
        settings = setup.locators[reading.from_end].on(finding.on)
        distance_m = reading.pu * (settings.event.length_m if settings else length_m)
    else:
        return m * length_m
    return distance_m if reading.from_end == "local" else length_m - distance_m
