"""The page to sign in on, and signing out."""

import re
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Request, Response

from .. import access
from ..bodies import ShortText
from ..users import CredentialKind
from .responses import Viewer, redirect_to, show

router = APIRouter()


@router.get("/sign-in")
def sign_in_page(request: Request, link: str = "", next: str = "/") -> Response:
    if link:
        return _start_session(request, link, "link", next)
    return show(request, None, "sign_in.html", error="", next=next)


@router.post("/sign-in")
def sign_in(
    request: Request, token: Annotated[ShortText, Form()] = "", next: Annotated[str, Form()] = "/"
) -> Response:
    return _start_session(request, token.strip(), "token", next)


@router.post("/sign-out")
def sign_out(request: Request, user: Viewer) -> Response:
    response = redirect_to("/sign-in")
    access.sign_out(request, response)
    return response


def _start_session(request: Request, credential: str, kind: CredentialKind, next: str) -> Response:
    # Redirect only to a page of our own, so that a link cannot lead to another site.
    response = redirect_to(next if re.fullmatch(r"/[a-z-]*(\?[!-~]*)?", next) else "/")
    try:
        access.sign_in(request, response, credential, kind)
    except HTTPException as error:
        return show(request, None, "sign_in.html", error.status_code, error=error.detail, next=next)
    return response
