"""Where notices go. A target's URL is a secret, and nothing that leaves here holds any of it."""

import hashlib
import logging
import re
import threading
import warnings
from collections.abc import Sequence
from functools import cache

from ...ledger.errors import InputError
from ...outputs.notice import Notice

_SCHEME = re.compile(r"[a-z][a-z0-9]{1,31}(?=://)", re.IGNORECASE)
# Services do not escape a title, so only one with nothing to escape is given.
_HARMLESS_TITLE = re.compile(r"(?:[^\W_]|(?<=[^\W_])_|[ ,.:#/()'+-])+")
_MARKDOWN = re.compile(r"[\\_*\[\]~`<>|]|&(?=#?\w+;)|^[#+-]")
_LIBRARIES = ("apprise", "oauthlib", "requests", "requests_oauthlib", "urllib3")


class NoticeTarget:
    """`name` can be shown and `key` can be stored, since neither reveals the URL."""

    def __init__(self, url: str, place: int) -> None:
        import apprise

        _failure_log()
        url = url.strip()
        asset = apprise.AppriseAsset(app_id="towerledger", app_desc="towerledger")
        asset.image_url_mask = asset.image_url_logo = ""
        try:
            service = apprise.Apprise.instantiate(url, asset)
        except Exception:  # its text may quote the URL
            service = None
        if service is None or (scheme := _SCHEME.match(url)) is None:
            raise InputError(
                f"Notification URL {place} is not one that apprise can use. It should be like "
                "mailtos://user:password@host?to=crew@example.org or, for a webhook, "
                "jsons://host/path (json:// for plain HTTP). "
                "Write a / or @ in a password as %2F or %40."
            )
        self._service = service
        self.name = f"target {place} ({scheme[0].lower()})"
        # A slow hash, since the URL may hold a password that a person chose.
        secret = url.encode(errors="replace")
        self.key = hashlib.pbkdf2_hmac("sha256", secret, b"towerledger notices", 100_000).hex()

    def deliver(self, notice: Notice) -> str | None:
        """Send the notice. Returns the cause of a failure, or None if it was sent."""
        from apprise import NotifyFormat, NotifyType, OverflowMode

        service, form = self._service, NotifyFormat.TEXT
        if service.resolve_format(form) == NotifyFormat.MARKDOWN:
            # apprise's own conversion would escape the links too, and run the lines together.
            lines = [_MARKDOWN.sub(r"\\\g<0>", each) for each in notice.lines]
            body = "\n\n".join([*lines, *(f"[{label}]({url})" for label, url in notice.links)])
            form = NotifyFormat.MARKDOWN
        else:
            lines = [*notice.lines, *(f"{label}: {url}" for label, url in notice.links)]
            body = ("; " if 0 < service.body_max_line_count < len(lines) else "\n").join(lines)
        title = notice.lines[0] if _HARMLESS_TITLE.fullmatch(notice.lines[0]) else "Fault dispatch"
        # A text message has no title, and a short one would cut a tower's name.
        has_room = len(title) + service.overflow_max_display_count_width <= service.title_maxlen
        _failure_log().latest.cause = "the service did not take it"
        try:
            # Not through Apprise.notify, whose threads would keep the process from ending.
            is_sent = service.notify(
                body=body,
                title=title if has_room else "",
                notify_type=NotifyType.WARNING,
                body_format=form,
                overflow=OverflowMode.SPLIT,
            )
        except Exception as error:
            return type(error).__name__
        return None if is_sent else str(_failure_log().latest.cause)


def targets_of(urls: Sequence[str]) -> list[NoticeTarget]:
    """One target for each different URL, named by its position in the list."""
    found: dict[str, NoticeTarget] = {}
    for place, url in enumerate(urls, start=1):
        target = NoticeTarget(url, place)
        found.setdefault(target.key, target)
    return list(found.values())


class _FailureLog(logging.Handler):
    """Takes the libraries' log, and keeps of it only why each thread failed, in our own words."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.latest = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if status := re.search(r"error=([1-5]\d\d)\.?$", text):
            self.latest.cause = f"HTTP status {status[1]}"
        elif "connection error" in text.lower():
            self.latest.cause = "no connection, no answer or a refused login"


@cache
def _failure_log() -> _FailureLog:
    handler = _FailureLog()
    for name in _LIBRARIES:
        logging.getLogger(name).addHandler(handler)
        logging.getLogger(name).propagate = False
    warnings.filterwarnings("ignore", module="urllib3")
    return handler
