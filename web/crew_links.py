"""The crew's link: signed, expiring, and good for one dispatch."""

import time
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import urlencode

from itsdangerous import BadData, URLSafeSerializer
from itsdangerous.encoding import base64_decode, base64_encode

from ..api.ledger import Ledger
from .settings import Settings

_HASH_LETTERS = 16
_SECONDS_A_DAY = 86_400
_NOT_VALID = "This link is not valid. It may have been cut short. Ask the dispatcher for a new one."


class RefusedLinkError(Exception):
    """A crew's link is invalid or expired. The message is written for the crew."""


class LinkedDispatch(NamedTuple):
    line: str
    event: int
    #: The start of the dispatch's hash. A link from an earlier release has none.
    sha256: str = ""
    #: In seconds since 1970.
    expires: int = 0


def crew_link(settings: Settings, ledger: Ledger, line: str, event: int) -> str:
    """The path and query, good for `crew_link_days` from now."""
    expires = int(time.time() + settings.crew_link_days * _SECONDS_A_DAY)
    sha256 = ledger.line_anyway(line).sha256_of(event)[:_HASH_LETTERS]
    return "/crew?" + urlencode({"token": _signer(settings).dumps([line, event, expires, sha256])})


def links_to(settings: Settings, ledger: Ledger, site: str) -> Callable[[str, int], str]:
    """A function that makes a crew's full link to the service at that address."""
    return lambda line, event: site.rstrip("/") + crew_link(settings, ledger, line, event)


def verify_crew_token(settings: Settings, token: str) -> LinkedDispatch:
    try:
        line, event, expires, *sha256 = _signer(settings).loads(token)
    except (BadData, UnicodeError):
        raise RefusedLinkError(_NOT_VALID) from None
    # Base64 has spare bits and skips stray letters, so other spellings of a signature would pass.
    signature = token.rpartition(".")[2]
    if base64_encode(base64_decode(signature)).decode() != signature:
        raise RefusedLinkError(_NOT_VALID)
    if time.time() >= expires:
        raise RefusedLinkError("This link has expired. Ask the dispatcher for a new one.")
    return LinkedDispatch(line, event, "".join(sha256), expires)


def _signer(settings: Settings) -> URLSafeSerializer:
    return URLSafeSerializer(settings.secret, salt="crew-link")
