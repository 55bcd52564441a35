"""What every request goes through first, and every response last."""

import logging
import time
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import quote, urlsplit

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from . import access
from .error_responses import HANDLED, error_response
from .open_xda_replies import is_from_open_xda
from .settings import Settings

RECORDS_PATH = "/api/dispatches/records"
_MOST_BYTES, _MOST_RECORD_BYTES = 100_000, 300_000_000

log = logging.getLogger("towerledger.web")


class Guards:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        tiles = urlsplit((settings.tile_url or "").replace("{s}", "*"))
        tile_origin = f" {tiles.scheme}://{tiles.netloc}" if tiles.netloc else ""
        policy = (
            "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
            f"img-src 'self'{tile_origin}; "
            "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
        )
        self._headers = {
            "Content-Security-Policy": policy,
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "strict-origin",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, started, received = Request(scope), time.monotonic(), 0
        most = _MOST_RECORD_BYTES if scope["path"] == RECORDS_PATH else _MOST_BYTES
        too_large = HTTPException(413, f"The request is over the limit of {most:,} bytes.")

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > most:
                raise too_large
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(self._headers)
                headers.setdefault("Cache-Control", "no-store")
                # A query may hold a token or a crew's link, so only the path is logged.
                taken_ms = (time.monotonic() - started) * 1000
                log.info(
                    "%s %s %s %.0f ms",
                    request.method,
                    quote(scope["path"][:80]),
                    message["status"],
                    taken_ms,
                )
            await send(message)

        try:
            self._refuse_other_sites(request)
            if scope["path"].startswith("/api/") and not is_from_open_xda(request):
                await run_in_threadpool(access.caller, request)  # before any body is read
            if int(request.headers.get("content-length", 0)) > most:
                raise too_large
        except HANDLED as error:
            return await error_response(request, error)(scope, receive, send_with_headers)
        return await self._app(scope, receive_within_limit, send_with_headers)

    def _refuse_other_sites(self, request: Request) -> None:
        host = request.headers.get("host", "")
        if not self._is_our_name(host):
            raise HTTPException(
                400,
                "The service does not know this host name. Start the service with --allow-host.",
            )
        if request.method in ("GET", "HEAD"):
            return
        # Forms that have no signed-in user, and so no token, are guarded by this alone.
        origin, ours = (
            request.headers.get("origin"),
            (host, urlsplit(self._settings.public_url or "").netloc),
        )
        is_foreign = origin is not None and (origin.partition("://")[2] or "?") not in ours
        if is_foreign or request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise HTTPException(403, "This request was sent from another site.")

    def _is_our_name(self, host: str) -> bool:
        """Another site can point a name of its own at this machine, but not a bare address."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return name in ("localhost", *self._settings.hosts) or bool(ip_address(name))
        return False
