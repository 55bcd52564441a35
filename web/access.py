"""Identifying the user of a request, and checking the user's role."""

import hmac
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable
from ipaddress import ip_address
from typing import NamedTuple

from fastapi import HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool

from .settings import Settings
from .users import LIFE_S, ROLES, CredentialKind, Role, User

_COOKIE = "towerledger_session"
_MOST_FAILURES, _FAILURES_COUNT_S, _MOST_ADDRESSES = 20, 60, 10_000
_CHALLENGE = {"WWW-Authenticate": "Bearer"}


class Caller(NamedTuple):
    user: User
    #: The session or proxy user that a form's token is tied to. None for a bearer token.
    browser_credential: str | None = None


class FailedSignIns:
    """Wrong tokens by address. A right one always works, so no stranger can lock anybody out."""

    def __init__(self) -> None:
        self._times: dict[str, deque[float]] = {}
        self._lock = threading.Lock()

    def refusal(self, request: Request) -> HTTPException:
        now = time.monotonic()
        with self._lock:
            if len(self._times) > _MOST_ADDRESSES:
                self._times.clear()
            times = self._times.setdefault(_address(request), deque(maxlen=_MOST_FAILURES + 1))
            times.append(now)
            if len(times) > _MOST_FAILURES and now - times[0] < _FAILURES_COUNT_S:
                wait = {"Retry-After": str(_FAILURES_COUNT_S)}
                return HTTPException(429, "Too many wrong tokens. Wait a minute.", wait)
        return HTTPException(401, "That token or link is wrong, used or withdrawn.", _CHALLENGE)


def settings_of(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


def authenticate(request: Request, credential: str, kind: CredentialKind) -> User:
    if user := settings_of(request).users.find_by_credential(credential, kind):
        return user
    failures: FailedSignIns = request.app.state.failures
    raise failures.refusal(request)


def caller(request: Request) -> Caller:
    if not hasattr(request.state, "caller"):
        request.state.caller = _identify(request)
    found: Caller = request.state.caller
    return found


def _identify(request: Request) -> Caller:
    settings = settings_of(request)
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return Caller(authenticate(request, token.strip(), "token"))
    names = request.headers.getlist(settings.proxy_header) if settings.proxy_header else []
    if len(names) == 1 and any(ip_address(_address(request)) in each for each in settings.proxies):
        name = names[0].encode("latin-1").decode(errors="replace")
        if user := settings.users.named(name):
            return Caller(user, f"proxy {user.name}")
        raise HTTPException(403, f"There is no user '{name}'. Ask for one to be added.")
    session = request.cookies.get(_COOKIE)
    if session and (user := settings.users.find_by_credential(session, "session")):
        return Caller(user, f"session {session}")
    raise HTTPException(401, "Sign in, or send 'Authorization: Bearer TOKEN'.", _CHALLENGE)


def form_token(request: Request) -> str:
    known: Caller | None = getattr(request.state, "caller", None)
    browser_credential = (known.browser_credential if known else None) or ""
    return hmac.new(
        settings_of(request).secret.encode(), browser_credential.encode(), "sha256"
    ).hexdigest()


def _require_role(role: Role) -> Callable[[Request], Awaitable[User]]:
    async def user_of(request: Request) -> User:
        user, browser_credential = await run_in_threadpool(caller, request)
        if ROLES.index(user.role) < ROLES.index(role):
            raise HTTPException(
                403, f"This action needs the role {role}, and your role is {user.role}."
            )
        if browser_credential and request.method not in ("GET", "HEAD"):
            sent = request.headers.get("x-csrf-token") or (await request.form()).get("csrf")
            if not hmac.compare_digest(
                str(sent).encode(errors="replace"), form_token(request).encode()
            ):
                raise HTTPException(403, "That form is out of date. Open the page again.")
        return user

    return user_of


viewer, dispatcher, engineer = map(_require_role, ROLES)


def sign_in(request: Request, response: Response, credential: str, kind: CredentialKind) -> None:
    settings = settings_of(request)
    response.set_cookie(
        _COOKIE,
        settings.users.start_session(authenticate(request, credential, kind)),
        max_age=int(LIFE_S["session"]),
        httponly=True,
        samesite="lax",
        secure=(settings.public_url or "").startswith("https:"),
    )


def sign_out(request: Request, response: Response) -> None:
    settings_of(request).users.end_session(request.cookies.get(_COOKIE, ""))
    response.delete_cookie(_COOKIE)


def _address(request: Request) -> str:
    return request.client.host if request.client else "0.0.0.0"
