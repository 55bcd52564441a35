"""A warning's sentence, with a code that says what kind it is."""

from typing import Self


class CodedWarning(str):
    """It is a string, as the `warnings` of every result are. Only its code decides anything."""

    code: str

    def __new__(cls, text: str, code: str = "note") -> Self:
        warning = super().__new__(cls, text)
        warning.code = code
        return warning


def code_of(warning: str) -> str:
    """A plain string is a note, which says nothing against the tower."""
    return warning.code if isinstance(warning, CodedWarning) else "note"
