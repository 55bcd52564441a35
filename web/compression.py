"""Which responses are compressed.

A compressed page's length can give away a secret in it, if a stranger can put text beside that
secret. Signed-in pages hold a form's token beside what was searched for, so they are never
compressed. The crew's page repeats nothing from its address but the link itself.
"""

from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send


class Compression:
    def __init__(self, app: ASGIApp) -> None:
        self._plain, self._compressed = app, GZipMiddleware(app)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope.get("path", "")
        is_safe = scope.get("method") == "GET" and (path == "/crew" or path.startswith("/static/"))
        await (self._compressed if is_safe else self._plain)(scope, receive, send)
