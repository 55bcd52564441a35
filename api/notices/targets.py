"""Where notices go. A target's URL is a secret, and nothing that leaves here holds any of it."""

import hashlib
import logging
import re
import textwrap
import threading
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

from ...ledger.errors import InputError
from ...outputs.notice import Notice

_SCHEME = re.compile(r"[a-z][a-z0-9]{1,31}(?=://)", re.IGNORECASE)
# Services do not escape a title, so only one with nothing to escape is given.
_HARMLESS_TITLE = re.compile(r"(?:[^\W_]|(?<=[^\W_])_|[ ,.:#/()'+-])+")
_PLAIN_TITLE = "Message from towerledger"
_MARKDOWN = re.compile(r"[\\_*\[\]~`<>|]|&(?=#?\w+;)|^[#+-]")
# apprise takes a semicolon for the end of the field, and ignores the addresses after it.
_SEMICOLON_BETWEEN_ADDRESSES = re.compile(r"[?&;](to|cc|bcc)=[^&;]*;[^&;=]+([&;]|$)", re.IGNORECASE)
_LIBRARIES = ("apprise", "oauthlib", "requests", "requests_oauthlib", "urllib3")


class NoticeTarget:
    """One recipient. `name` can be shown and the keys can be stored, since none reveals the URL."""

    def __init__(self, service: Any, name: str, key: str, url_key: str) -> None:
        self._service, self.name, self.key, self.url_key = service, name, key, url_key

    def deliver(self, notice: Notice) -> str | None:
        """Send the notice. Returns the cause of a failure, or None if it was sent."""
        try:
            return self._deliver(notice)
        except Exception as error:  # its text may quote the URL
            return type(error).__name__

    def _deliver(self, notice: Notice) -> str | None:
        from apprise import NotifyFormat, NotifyType, OverflowMode

        service, form = self._service, NotifyFormat.TEXT
        if service.resolve_format(form) == NotifyFormat.MARKDOWN:
            # apprise's own conversion would escape the links too, and run the lines together.
            lines = [_MARKDOWN.sub(r"\\\g<0>", each) for each in notice.lines]
            links = [f"[{label}]({url})" for label, url in notice.links]
            form, between = NotifyFormat.MARKDOWN, "\n\n"
        else:
            lines, links = [*notice.lines], [f"{label}: {url}" for label, url in notice.links]
            between = "; " if 0 < service.body_max_line_count < len(lines + links) else "\n"
        title = notice.lines[0] if _HARMLESS_TITLE.fullmatch(notice.lines[0]) else _PLAIN_TITLE
        # A text message has no title, and a short one would cut a tower's name.
        title_length = len(title) + service.overflow_max_display_count_width
        room = service.body_maxlen - (title_length if service.overflow_amalgamate_title else 0)
        if title_length > service.title_maxlen or room < service.body_maxlen / 2:
            title, room = "", service.body_maxlen
        parts = _parts(lines, links, between, room - service.overflow_buffer)
        _failure_log().latest.cause = "the service did not take it"
        for number, body in enumerate(parts, start=1):
            # Not through Apprise.notify, whose threads would keep the process from ending.
            if not service.notify(
                body=body,
                title=f"{title} ({number}/{len(parts)})" if title and parts[1:] else title,
                notify_type=NotifyType.WARNING,
                body_format=form,
                overflow=OverflowMode.UPSTREAM,
            ):
                return str(_failure_log().latest.cause)
        return None


def _parts(lines: Sequence[str], links: Sequence[str], between: str, room: int) -> list[str]:
    """apprise would cut anywhere. Here a link stays whole, even if it is longer than the room."""
    parts: list[str] = []
    pieces = [
        piece for line in lines for piece in textwrap.wrap(line, room, break_on_hyphens=False)
    ]
    for piece in (*pieces, *links):
        if parts and len(parts[-1] + between + piece) <= room:
            parts[-1] += between + piece
        else:
            parts.append(piece)
    return parts


def targets_of(urls: Sequence[str], purpose: str = "Notification") -> list[NoticeTarget]:
    """One target for each different recipient, named by its URL's position in the list."""
    found: dict[str, NoticeTarget] = {}
    for place, given in enumerate(urls, start=1):
        url, which = given.strip(), f"{purpose} URL {place}"
        recipients, url_key = _recipients(url, which), _slow_hash(url)
        for number, (identity, service) in enumerate(recipients.items(), start=1):
            name = f"target {place} ({url.partition(':')[0].lower()})"
            if len(recipients) > 1:
                name = f"recipient {number} of {name}"
            key = url_key if identity == url else _slow_hash(identity)
            found.setdefault(key, NoticeTarget(service, name, key, url_key))
    return list(found.values())


def _recipients(url: str, which: str) -> dict[str, Any]:
    """A service for each recipient, since apprise fails as a whole if one of them is refused."""
    from apprise.plugins.email import NotifyEmail

    whole, found = _service_of(url, which), {}
    if isinstance(whole, NotifyEmail):
        copies = [(whole.names.get(each), each) for each in sorted(whole.cc | whole.bcc)]
        for name, address in (*whole.targets, *copies):
            one = _service_of(url, which)
            one.targets, one.cc, one.bcc = [(name, address)], set(), set()
            # A mended password, or a mended address of someone else, leaves this the same.
            found[f"mail {whole.smtp_host} {whole.port} {address.lower()}"] = one
        return found
    for field in ("targets", "channels"):
        listed = getattr(whole, field, None)
        # A service's length is the number of messages that it sends.
        if isinstance(listed, list) and len(listed) == len(whole) > 1:
            for recipient in listed:
                found[f"{url} {recipient}"] = one = _service_of(url, which)
                setattr(one, field, [recipient])
            return found
    return {url: whole}


def _service_of(url: str, which: str) -> Any:
    import apprise

    _failure_log().latest.has_dropped = False
    # A webhook that redirects to a sign-in page has not taken the notice.
    asset = apprise.AppriseAsset(app_id="towerledger", app_desc="towerledger", http_redirects=False)
    asset.image_url_mask = asset.image_url_logo = ""
    try:
        service = apprise.Apprise.instantiate(url, asset)
    except Exception:  # its text may quote the URL
        service = None
    if service is None or not _SCHEME.match(url):
        raise InputError(
            f"{which} is not one that apprise can use. It should be like "
            "mailtos://user:password@host?to=crew@example.org or, for a webhook, "
            "jsons://host/path (json:// for plain HTTP). "
            "Write a / or @ in a password as %2F or %40."
        )
    if _failure_log().latest.has_dropped or _has_a_mistyped_address(service, url):
        raise InputError(
            f"{which} has a mistyped recipient, who would get nothing. Check each address or "
            "number in it, and put commas between them."
        )
    return service


def _has_a_mistyped_address(service: Any, url: str) -> bool:
    """Of a list of mail addresses, apprise picks out the good ones and does not log the rest."""
    from apprise.plugins.email import NotifyEmail
    from apprise.utils.parse import is_email

    if not isinstance(service, NotifyEmail):
        return False
    if _SEMICOLON_BETWEEN_ADDRESSES.search(url):
        return True
    given = NotifyEmail.parse_url(url)  # type: ignore[no-untyped-call]
    lists = [given.get(field) or [] for field in ("targets", "cc", "bcc")]
    text = ",".join(each if isinstance(each, str) else ",".join(each) for each in lists)
    # An address may have a name before it, and a name in quotes may hold a comma.
    entries = [each.split() for each in re.split("[,;]", re.sub('"[^"]*"', "", text))]
    addresses = [words[-1].strip("<>") for words in entries if words]
    return not all(map(is_email, addresses))


def _slow_hash(secret: str) -> str:
    """It is slow because a URL may hold a password that a person chose."""
    encoded = secret.encode(errors="replace")
    return hashlib.pbkdf2_hmac("sha256", encoded, b"towerledger notices", 100_000).hex()


class _FailureLog(logging.Handler):
    """Takes the libraries' log, and keeps of it only why each thread failed, in our own words."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.latest = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if re.match(r"(dropped|ignoring) .*invalid", text, re.IGNORECASE):
            self.latest.has_dropped = True
        elif status := re.search(r"error=([1-5]\d\d)\.?$", text):
            self.latest.cause = f"HTTP status {status[1]}"
        elif "connection error" in text.lower():
            self.latest.cause = "no connection, no answer or a refused login"


@cache
def _failure_log() -> _FailureLog:
    handler = _FailureLog()
    for name in _LIBRARIES:
        logging.getLogger(name).addHandler(handler)
        logging.getLogger(name).propagate = False
        logging.getLogger(name).setLevel(logging.WARNING)
    warnings.filterwarnings("ignore", module="urllib3")
    return handler
