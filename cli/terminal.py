"""Writing to a terminal, a pipe or a Windows console. All text goes through here."""

import json
import os
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO, TypeVar

import typer

from ..ledger.printed_commands import UNBREAKABLE, in_ascii
from ..outputs import files
from ..outputs.plain_data import to_json, visible
from . import wait_indicator

T = TypeVar("T")

WIDTH = 80
_PROGRESS_AFTER_S = 0.5
_GAP = "  "


def say(text: str = "", *, lead: str = "", bold: bool = False) -> None:
    """A paragraph. `lead` stands before its first line, and the others hang under it."""
    _write(sys.stdout, _wrapped(sys.stdout, text, lead), bold=bold)


def say_whole(text: str) -> None:
    """A line that must not be broken, such as a command to copy."""
    _write(sys.stdout, [_for_pasting(sys.stdout, visible(text))])


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        _write(sys.stderr, _wrapped(sys.stderr, warning, "Warning: "), colour="yellow")


def fail(message: str) -> None:
    sys.stdout.flush()
    for place, paragraph in enumerate(message.split("\n")):
        _write(
            sys.stderr,
            _wrapped(sys.stderr, paragraph, "       " if place else "Error: "),
            colour="red",
        )


def say_json(result: object) -> None:
    """ASCII only, so that it is the same under every code page."""
    wait_indicator.stop()
    sys.stdout.write(json.dumps(to_json(result), indent=2, allow_nan=False) + "\n")


def say_csv(rows: Sequence[object], headers: Sequence[str]) -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    wait_indicator.stop()
    sys.stdout.write(files.results_csv(rows, headers))


def say_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A header that starts with > is of a right-aligned column. Empty columns are left out, and
    the widest are wrapped until the table fits."""
    kept = [place for place in range(len(headers)) if any(row[place] for row in rows)]
    if not kept:
        return
    is_right = [headers[place].startswith(">") for place in kept]
    titles = [header.removeprefix(">") for header in headers]
    lines = [[visible(row[place]) for place in kept] for row in (titles, *rows)]
    widths = [max(len(line[place]) for line in lines) for place in range(len(kept))]
    while sum(widths) + len(_GAP) * (len(widths) - 1) > WIDTH:
        widths[widths.index(max(widths))] -= 1
    for line in lines:
        cells = [
            [cell] if len(cell) <= width else textwrap.wrap(cell, width, break_on_hyphens=False)
            for cell, width in zip(line, widths, strict=True)
        ]
        for depth in range(max(map(len, cells))):
            parts = (
                (str.rjust if right else str.ljust)("".join(cell[depth : depth + 1]), width)
                for cell, width, right in zip(cells, widths, is_right, strict=True)
            )
            _write(sys.stdout, [_GAP.join(parts).rstrip()], bold=line is lines[0])


def progress(items: Sequence[T], label: str, /) -> Iterator[T]:
    """A bar on a terminal's stderr, once the job turns out to be long."""
    started = time.monotonic()
    for done, item in enumerate(items):
        if sys.stderr.isatty() and time.monotonic() - started > _PROGRESS_AFTER_S:
            wait_indicator.stop()
            with typer.progressbar(items[done:], label=label, file=sys.stderr, width=30) as bar:
                yield from bar
            return
        yield item


def _has_code_page(stream: TextIO) -> bool:
    return not (stream.encoding or "utf-8").lower().startswith("utf")


def _for_pasting(stream: TextIO, command: str) -> str:
    """A redirected stream is often read in another code page than the one it was written in."""
    return in_ascii(command) if _has_code_page(stream) else command


def _wrapped(stream: TextIO, text: str, lead: str) -> list[str]:
    # No NUL is left in visible text, so it can stand for a space at which no line may end.
    lines = textwrap.wrap(
        UNBREAKABLE.sub(
            lambda match: _for_pasting(stream, match[0]).replace(" ", "\0"), visible(text)
        ),
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines] or [lead.rstrip()]


def _write(
    stream: TextIO, lines: Sequence[str], *, bold: bool = False, colour: str | None = None
) -> None:
    wait_indicator.stop()
    text = "\n".join(lines)
    is_terminal = stream.isatty()
    # What a pipe's reader makes of µ under a code page cannot be known.
    if _has_code_page(stream):
        text = text.replace("µs", "us")
    if (
        (bold or colour)
        and is_terminal
        and not os.environ.get("NO_COLOR")
        and os.environ.get("TERM") != "dumb"
    ):
        typer.echo(typer.style(text, bold=bold or None, fg=colour), file=stream)
    else:
        stream.write(text + "\n")
