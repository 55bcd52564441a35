"""The command that turns a folder of relays' files into dispatches."""

import json
import sys
from collections import Counter
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .. import Dispatch, Ingested, IngestedFile, IngestedTrip, InputError, to_json
from ..projections.dispatch.cautions import cautions_for
from ..projections.wording import count
from .dispatch_commands import say_dispatch
from .notice_options import UsersFile, WatchOptions, crew_links
from .options import (
    Author,
    LedgerOptionsWithCsv,
    Note,
    opened,
    show,
)
from .stop_signals import stop_signals_as_ctrl_c
from .terminal import say, warn

# A backlog's dispatches take a line each, after so many.
_MOST_IN_FULL = 5


def ingest(
    paths: Annotated[list[str], Argument(metavar="PATH...", help="Folders, or single files.")],
    target: LedgerOptionsWithCsv,
    given: WatchOptions,
    watch: Annotated[bool, Option("--watch", help="Go on looking, until Ctrl+C.")] = False,
    public_url: Annotated[
        str | None, Option(metavar="URL", help="The service's address, for the crew's link.")
    ] = None,
    users: UsersFile = None,
    by: Author = None,
    note: Note = "",
    dry_run: Annotated[bool, Option("--dry-run", help="Store nothing, and tell nobody.")] = False,
) -> None:
    """Turn each fault in the relays' files into one dispatch.

    Example:
      towerledger ingest relay-files
    """
    if watch and target.format == "csv":
        raise InputError("--watch prints text or JSON, not CSV.")
    printer = NewsPrinter(target.format, watch, given.wait)
    stopping = suppress(KeyboardInterrupt) if watch else nullcontext()
    with opened(target) as ledger, stopping, stop_signals_as_ctrl_c():
        found = ledger.ingest(
            paths,
            watch=watch,
            crew_link=crew_links(ledger, users, public_url) if given.notify else None,
            report=printer.show,
            by=by,
            note=note,
            dry_run=dry_run,
            **given.arguments(),
        )
        if target.format == "text":
            _say_totals(found, dry_run)
        else:
            show(found, target.format, _say_totals, found.files, IngestedFile)


class NewsPrinter:
    """Text comes as it happens. While watching, so does JSON, an object a line."""

    def __init__(self, output: str, is_watching: bool, wait_s: float) -> None:
        self._output, self._is_watching, self._wait_s = output, is_watching, wait_s
        self._shown_count = 0

    def show(self, news: Ingested) -> None:
        if self._output == "text":
            self._say(news)
        elif self._is_watching:
            sys.stdout.write(json.dumps(to_json(news), allow_nan=False) + "\n")
        else:
            return
        warn(news.warnings)

    def _say(self, news: Ingested) -> None:
        if news == Ingested():
            waits = f"A fault waits up to {self._wait_s:g} s for its other end."
            say(f"Watching until Ctrl+C. {waits}", bold=True)
        self._shown_count = len(news.dispatches) + (0 if self._is_watching else self._shown_count)
        for found in news.dispatches:
            if self._shown_count > _MOST_IN_FULL:
                say(_in_one_line(found), lead=f"{found.on:%Y-%m-%d %H:%M:%S}  ")
                continue
            own = (e for e in news.files if (e.line, e.event) == (found.line, found.event))
            names = dict.fromkeys(_shown(each) for each in own if each.status == "dispatched")
            say_dispatch(found, ", ".join(names))
            warn(found.warnings)
            say()
        for trip in news.trips:
            say(_trip_text(trip), lead=f"{trip.on:%Y-%m-%d %H:%M:%S}  ")
        known = [each for each in news.files if each.status == "known"]
        for each in news.files:
            if each.status in ("skipped", "waiting") or (self._is_watching and known == [each]):
                say(f"{_shown(each)}: {each.reason}", lead=f"{each.status.title():<9}")


def _in_one_line(found: Dispatch) -> str:
    number = f" #{found.event}" if found.event else ""
    doubts = len(found.also) + len(cautions_for("crew", found.cautions))
    text = f"{found.line}{number}: {found.headline}"
    return f"{text} ({count(doubts, 'doubt')})" if doubts else text


def _trip_text(trip: IngestedTrip) -> str:
    name = f"{trip.line} #{trip.event}" if trip.event else f"{trip.line} (NOT STORED)"
    if trip.follows:
        return f"{name}: another trip of fault #{trip.follows}. {trip.reason}".strip()
    return f"{name}: a trip with no location. {trip.reason}".strip()


def _shown(file: IngestedFile) -> str:
    path, here = Path(file.file), Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def _say_totals(found: Ingested, is_dry: bool = False) -> None:
    counts = Counter(each.status for each in found.files)
    noun = "dispatch" if len(found.dispatches) == 1 else "dispatches"
    made = f"{len(found.dispatches):,} new {noun}"
    text = (
        f"{made}{', not stored' if is_dry else ''}, from {count(counts['dispatched'], 'file')}. "
        f"{count(counts['known'], 'file')} already known, {counts['skipped']:,} skipped."
    )
    if found.trips:
        text += f" Recloses and trips with no location: {len(found.trips):,}."
    if counts["waiting"]:
        text += f" Still being written: {counts['waiting']:,}."
    say(text, bold=True)
