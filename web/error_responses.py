"""What an error becomes: JSON for a program, one row for openXDA, and a page for a person."""

import json

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException

from ..ledger.errors import InputError, StorageError
from .field_errors import describe_refusals
from .open_xda_replies import is_from_open_xda, reply_page
from .pages import error_page
from .pages.refusals import status_of_refusal
from .pages.responses import redirect_to

HANDLED = (HTTPException, RequestValidationError, InputError, StorageError)


def is_for_a_program(request: Request) -> bool:
    path: str = request.scope["path"]
    return path.startswith(("/api/", "/healthz", "/openapi"))


def error_response(request: Request, error: Exception) -> Response:
    status, message, headers = 500, "Something went wrong. The service's log has the cause.", None
    match error:
        case HTTPException():
            status, message, headers = error.status_code, error.detail, error.headers
        case RequestValidationError():
            status, message = 422, describe_refusals(error.errors())
        case InputError() | StorageError():
            status, message = status_of_refusal(error), str(error)
    if is_from_open_xda(request):
        return Response(reply_page(" ".join(message.split())), status, headers, "text/html")
    if is_for_a_program(request):
        return Response(json.dumps({"detail": message}), status, headers, "application/json")
    if status == 401 and "authorization" not in request.headers:
        asked = f"{request.url.path}?{request.url.query}".rstrip("?")
        is_page = request.method == "GET" and asked not in ("/", "/recent")
        return redirect_to("/sign-in", next=asked if is_page else None)
    page = error_page(request, status, message, _typed_prose(error))
    page.headers.update(headers or {})
    return page


def _typed_prose(error: Exception) -> dict[str, str]:
    """What a person wrote in a form that was refused, to give it back."""
    form = error.body if isinstance(error, RequestValidationError) else None
    if not isinstance(form, FormData):
        return {}
    return {name: str(form[name]) for name in ("reason", "cause", "note") if form.get(name)}
