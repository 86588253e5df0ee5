"""What every request passes before its body is read. A path is closed unless it is listed here."""

import logging
import re
import time
from datetime import UTC, datetime
from urllib.parse import unquote, urlencode, urlsplit

from anyio import to_thread
from fastapi import HTTPException, Request
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from facilitator.errors import FacilitatorError
from facilitator.store.access.tokens import Token
from facilitator.web import failures, paths
from facilitator.web.context import service_of
from facilitator.web.disconnects import HttpCaller, watching
from facilitator.web.queues import TOKENS

MOST_UPLOAD_MB, _MOST_BODY_MB = 100, 1

_log = logging.getLogger(__name__)
_OPEN = re.compile(r"/healthz|/api/v1/openapi\.json|/sign-(in|out)|/(static|r)/.*")
_IN_MARKET = re.compile(r"(?:/api/v1)?/markets/([^/]+)")
_TAKES_FILES = re.compile(
    r"/uploads|/api/v1/markets/[^/]+/(loads|audit|close)"
    r"|/markets/[^/]+/policies/[^/]+/(audit|answers)"
)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        # The server leaves out the body of an answer to HEAD, going by its own copy of the scope.
        method = "GET" if scope["method"] == "HEAD" else scope["method"]
        scope = {**scope, "method": method, "path": paths.routed(scope["raw_path"])}
        request, started = Request(scope), time.monotonic()
        request.state.caller = caller = HttpCaller()

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                _record(request, message["status"], time.monotonic() - started)
            await send(message)

        try:
            await _admit(request)
            async with watching(caller, receive) as watched:
                await self._app(scope, _limited(request, watched), send_with_headers)
        except Exception as error:
            if not isinstance(error, HTTPException | FacilitatorError):
                _log.exception("a request failed")
            await failures.response(request, error)(scope, receive, send_with_headers)
        return None


def session_cookie(request: Request) -> str:
    """Its name. Browsers share cookies between a host's ports, where other stacks may be."""
    return "facilitator-" + re.sub(r"\W", "-", request.headers.get("host", ""))


async def _admit(request: Request) -> None:
    is_write = request.method != "GET"
    if is_write and _is_cross_site(request):
        raise HTTPException(403, "this was sent from another site, and is refused")
    if _OPEN.fullmatch(request.scope["path"]):
        return
    async with service_of(request).queues[TOKENS].turn("", request.state.caller):
        request.state.token = token = await to_thread.run_sync(_identify, request)
    _check_rights(request, token)


def _check_rights(request: Request, token: Token) -> None:
    """A market is named in the path or the query. Lists of markets go by `Caller.may_see`."""
    path, caller = request.scope["path"], request.state.caller
    if token.metrics and path != "/metrics":
        raise HTTPException(403, f"token {token.name!r} opens only the metrics")
    if request.method != "GET" and not token.write:
        raise HTTPException(403, f"token {token.name!r} is read-only")
    caller.markets = token.markets
    named = [unquote(found[1])] if (found := _IN_MARKET.match(path)) else []
    if not all(map(caller.may_see, named + request.query_params.getlist("market"))):
        own = ", ".join(map(repr, caller.markets))
        raise HTTPException(403, f"token {token.name!r} opens no market but {own}")


def _is_cross_site(request: Request) -> bool:
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    # A person's page sends no referrer, and so no origin. Its link is proof enough.
    if origin is None or (origin == "null" and request.scope["path"].startswith("/r/")):
        return False
    ours = request.headers.get("host"), urlsplit(service_of(request).settings.public_url).netloc
    return origin.partition("://")[2] not in filter(None, ours)


def _identify(request: Request) -> Token:
    service = service_of(request)
    tokens, look_up = service.client.tokens, service.token_guesses.look_up
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    is_bearer = scheme.casefold() == "bearer"
    if is_bearer or failures.wants_json(request):
        if is_bearer and (token := look_up(request, secret.strip(), tokens.holder)):
            return token
        cause = "the token is unknown or revoked" if is_bearer else "a token is needed"
        raise HTTPException(
            401, f"{cause}: send `Authorization: Bearer TOKEN`", {"WWW-Authenticate": "Bearer"}
        )
    session = request.cookies.get(session_cookie(request))
    if session and (token := look_up(request, session, tokens.session_holder)):
        return token
    wanted = request.scope["path"] if request.method == "GET" else "/"
    query = "" if wanted == "/" else "?" + urlencode({"then": wanted})
    raise HTTPException(303, "sign in first", {"Location": f"/sign-in{query}"})


def _limited(request: Request, receive: Receive) -> Receive:
    most = MOST_UPLOAD_MB if _TAKES_FILES.fullmatch(request.scope["path"]) else _MOST_BODY_MB
    declared, received = int(request.headers.get("content-length", 0)), 0

    async def receive_within_limit() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if max(declared, received) > most * 10**6:
            raise HTTPException(413, f"at most {most} MB can be sent here at once")
        return message

    return receive_within_limit


def _record(request: Request, status: int, seconds: float) -> None:
    """Writes and failures. The route's name stands for the path, which may hold a secret."""
    if request.method == "GET" and status < 400:
        return
    route = getattr(request.scope.get("endpoint"), "__name__", "-")
    token = getattr(request.state, "token", None)
    when = datetime.now(UTC).isoformat(timespec="seconds")
    by = f" by {token.name!r}" if token else ""
    _log.info("%s %s %s %d in %.3f s%s", when, request.method, route, status, seconds, by)
