"""What a file seems to be, when it is of no format that is read."""

import re

# A workbook starts in one of these ways too.
_CONTAINERS = {
    b"PK\x03\x04": "a zip file or an Office document, with no COMTRADE record in it",
    b"\xd0\xcf\x11\xe0": "an Office document, or a relay's settings database",
}
_FOREIGN = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"Rar!": "a RAR archive, which must be unpacked first",
    b"7z\xbc\xaf": "a 7-Zip archive, which must be unpacked first",
    b"\x1f\x8b": "a gzip archive, which must be unpacked first",
}
_RELAY_TEXTS = {
    r"^[ #]*DATE +TIME +EVENT +LOCAT": (
        "an SEL relay's history of events. A history is not read, since its locations have no unit "
        "or method. Save the event's summary (SUM) or its record instead"
    ),
    r"^\[INFO\]\s+(?:RELAYTYPE|FID)=": "an SEL relay's settings, with no event",
    r"FID=SEL-|Date:.*Time:.*\n.*Serial Number:": (
        "an SEL relay's answer that holds no event's summary, or is cut off before it"
    ),
}


def foreign_kind(head: bytes) -> str | None:
    """For a file that no reader takes."""
    return next((kind for start, kind in _FOREIGN.items() if head.startswith(start)), None)


def binary_kind(head: bytes) -> str | None:
    contained = (kind for start, kind in _CONTAINERS.items() if head.startswith(start))
    return next(contained, foreign_kind(head))


def relay_text_kind(body: str) -> str | None:
    top = "\n".join(line[:200] for line in body[:20_000].split("\n"))
    return next((kind for mark, kind in _RELAY_TEXTS.items() if re.search(mark, top, re.M)), None)
