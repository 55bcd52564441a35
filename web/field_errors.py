"""Why the fields of a request were refused, in sentences."""

from collections.abc import Iterable, Mapping
from typing import Any


def describe_refusals(errors: Iterable[Mapping[str, Any]], labels: Mapping[str, str] = {}) -> str:
    """From pydantic's errors. The values are left out, since one may be a token."""
    causes: dict[str, str] = {}
    for error in errors:
        place = error["loc"]
        is_in_request = len(place) > 1 and place[0] in ("body", "query", "header")
        field = str(place[1] if is_in_request else place[0])
        cause = error["msg"].removeprefix("Value error, ")
        if error["type"] == "string_too_long":
            most = error["ctx"]["max_length"]
            cause = f"it has {len(error['input']):,} characters, and may have at most {most:,}"
        # A field that takes several types has an error for each. Its limit says the most.
        if field not in causes or "ctx" in error:
            causes[field] = cause
    return f"{'; '.join(f'{labels.get(field, field)}: {each}' for field, each in causes.items())}."
