"""Results as plain data, and users' text as nothing but text."""

import dataclasses
import re
from datetime import date
from typing import Any

from pydantic import BaseModel

# Control characters, and the marks that reorder text, or that XML cannot hold.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def to_json(result: object) -> Any:
    """Any result as dicts, lists and numbers: just what `--format json` prints."""
    if result is None or isinstance(result, str | int | float):
        return result
    if dataclasses.is_dataclass(result):
        # The metadata is in pydantic's terms, so the service's OpenAPI description follows it too.
        return {
            each.metadata.get("serialization_alias", each.name): to_json(getattr(result, each.name))
            for each in dataclasses.fields(result)
            if not each.metadata.get("exclude")
        }
    if isinstance(result, list | tuple):
        return [to_json(each) for each in result]
    if isinstance(result, dict):
        return {key: to_json(value) for key, value in result.items()}
    if isinstance(result, BaseModel):
        return result.model_dump(mode="json")
    if isinstance(result, date):
        return result.isoformat()
    raise TypeError(f"{type(result).__name__} is not a towerledger result")


def visible(text: str) -> str:
    """With each control character spelled out, as \\x1b, so that it cannot act."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def cell_text(value: object) -> str:
    """A value as it is written in a spreadsheet or a map file."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return visible(str(value))
