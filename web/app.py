"""The service, put together and run."""

import logging
import socket
import threading
from contextlib import suppress

import uvicorn
from fastapi import FastAPI

from ..api.ledger import Ledger
from ..ledger.errors import InputError, StorageError
from ..version import __version__
from . import json_api, open_xda, pages
from .access import FailedSignIns
from .compression import Compression
from .error_responses import HANDLED, error_response
from .guards import Guards, log
from .settings import Settings

# Lines that others add or change are read this often, to be at hand if the database is lost.
_WARM_EVERY_S = 30


def create_app(ledger: Ledger, settings: Settings) -> FastAPI:
    # FastAPI's own viewers of the description load their scripts from outside.
    app = FastAPI(title="towerledger", version=__version__, docs_url=None, redoc_url=None)
    app.router.redirect_slashes = False  # behind a proxy, that would lead to plain HTTP
    app.state.ledger, app.state.settings, app.state.failures = ledger, settings, FailedSignIns()
    app.state.rendered_parts = {}
    for router in (json_api.health, json_api.router, open_xda.router, pages.router):
        app.include_router(router)
    for kind in (*HANDLED, Exception):
        app.add_exception_handler(kind, error_response)
    app.add_middleware(Compression)
    app.add_middleware(Guards, settings=settings)
    return app


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        listener = socket.create_server((host, port), family=family, backlog=512)
    except (OSError, OverflowError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot listen on {host}, port {port}: {cause}. Check --host and --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def server_of(app: FastAPI) -> uvicorn.Server:
    """Its own access log would show queries, and it must not believe a forwarded address."""
    config = uvicorn.Config(
        app,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        log_config=None,
        timeout_graceful_shutdown=5,
    )
    return uvicorn.Server(config)


def serve(app: FastAPI, listener: socket.socket) -> None:
    """Run the service until it is interrupted."""
    logging.basicConfig(format="%(asctime)s %(message)s")
    log.setLevel(logging.INFO)
    stopped = threading.Event()

    def keep_warm() -> None:
        while True:
            with suppress(StorageError):
                app.state.ledger.warm()
            if stopped.wait(_WARM_EVERY_S):
                return

    threading.Thread(target=keep_warm, daemon=True).start()
    threading.Thread(
        target=app.state.ledger.keep_board_current, args=[stopped], daemon=True
    ).start()
    with suppress(KeyboardInterrupt):
        server_of(app).run([listener])
    stopped.set()
