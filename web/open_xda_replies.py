"""What openXDA can read: text inside an <html> element, with names of at most 50 characters."""

import hashlib
import html
import json

from fastapi import Request

from ..outputs.plain_data import visible

PATH = "/neareststructure"
_MOST_CHARACTERS = 50
# A long name of a tower leaves at least this much room for the start of the line's name.
_LEAST_LINE_CHARACTERS = 8


def is_from_open_xda(request: Request) -> bool:
    path: str = request.scope["path"]
    return path.endswith(PATH)


def reply_page(*rows: str) -> bytes:
    """openXDA takes the first row as a header, so a page with one row gives it no structure."""
    text = "\r\n".join(html.escape(visible(row), quote=False) for row in rows)
    return f"<html><body>{text}</body></html>".encode(errors="replace")


def structure_name(line: str, tower: str) -> str:
    """openXDA looks structures up across all lines, and splits on commas with no quoting.

    A name that is too long keeps the start of the line's name and the end of the tower's. A hash
    of both whole names stands between them, so that it still differs from every other name.
    """
    digest = hashlib.sha256(json.dumps([line, tower]).encode()).hexdigest()[:10]
    line, tower = (visible(each).replace(",", ";") for each in (line, tower))
    name = f"{line}-{tower}"
    while _stored_length(name) > _MOST_CHARACTERS:
        if len(line) > _LEAST_LINE_CHARACTERS or len(tower) == 1:
            line = line[:-1]
        else:
            tower = tower[1:]
        name = f"{line}~{digest}-{tower}"
    return name


def _stored_length(name: str) -> int:
    """openXDA may keep the HTML escapes, and it counts in UTF-16."""
    return len(html.escape(name, quote=False).encode("utf-16-le", errors="replace")) // 2
