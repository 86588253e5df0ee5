"""Signing in with a token, and out."""

import re
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from facilitator.store.access.tokens import SESSION_SECONDS
from facilitator.web.context import service_of
from facilitator.web.guard import session_cookie
from facilitator.web.pages import page, see

router = APIRouter()

_OWN_PATH = re.compile(r"(/[\w.~%-]+)+", re.ASCII)


@router.get("/sign-in")
def sign_in_form(request: Request, then: str = "/") -> Response:
    return page(request, "console/sign_in.html", then=then, is_wrong=False)


@router.post("/sign-in")
def sign_in(
    request: Request, token: Annotated[str, Form()], then: Annotated[str, Form()] = "/"
) -> Response:
    service = service_of(request)
    tokens = service.client.tokens
    known = service.token_guesses.look_up(request, token.strip(), tokens.holder)
    if not known or known.metrics:
        return page(request, "console/sign_in.html", 403, then=then, is_wrong=True)
    response = see(then if _OWN_PATH.fullmatch(then) else "/")
    # Behind a proxy, only the browser may know that it uses TLS.
    is_tls = request.headers.get("origin", str(request.url)).startswith("https:")
    secret = tokens.start_session(known.name)
    response.set_cookie(
        session_cookie(request), secret, SESSION_SECONDS, secure=is_tls, httponly=True
    )
    return response


@router.post("/sign-out")
def sign_out(request: Request) -> Response:
    service_of(request).client.tokens.end_session(request.cookies.get(session_cookie(request), ""))
    response = see("/sign-in")
    response.delete_cookie(session_cookie(request))
    return response
