"""The few files that the pages load. A request can name only these."""

import hashlib
from functools import cache
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter()

_FOLDERS = {
    "style.css": ("towerledger.outputs.pages", "templates"),
    "towers.js": ("towerledger.outputs.pages", "templates"),
    "screens.css": ("towerledger.web.pages", "static"),
    "desk.js": ("towerledger.web.pages", "static"),
    "crew.js": ("towerledger.web.pages", "static"),
    "crew_worker.js": ("towerledger.web.pages", "static"),
    "map.js": ("towerledger.web.pages", "static"),
    "icon.svg": ("towerledger.web.pages", "static"),
    "leaflet.css": ("xstatic.pkg.leaflet", "data"),
    "leaflet.js": ("xstatic.pkg.leaflet", "data"),
}
# Not from the system's table of types, which on Windows may call a script plain text.
_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@router.get("/static/{name}")
async def asset(request: Request, name: str) -> Response:
    if name not in _FOLDERS:
        raise HTTPException(404, "There is no such file.")
    # A browser keeps the file, and asks each time whether it has changed.
    version = f'W/"{hashlib.sha256(_read(name)).hexdigest()[:16]}"'
    headers = {"Cache-Control": "no-cache", "ETag": version}
    if name == "crew_worker.js":
        headers["Service-Worker-Allowed"] = "/crew"
    if request.headers.get("if-none-match") == version:
        return Response(status_code=304, headers=headers)
    return Response(_read(name), 200, headers, _TYPES[name.rpartition(".")[2]])


@cache
def _read(name: str) -> bytes:
    package, folder = _FOLDERS[name]
    return (files(package) / folder / name).read_bytes()
