"""Who may read the display: this computer's user, or whoever holds the token, and never another site's page."""

import hashlib
import hmac
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from coprime.view.address import is_loopback

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """ASGI middleware. With `local_only`, a request must also be addressed to a loopback name."""

    def __init__(self, app: ASGIApp, token: str | None, local_only: bool) -> None:
        self._app = app
        self._digest = _digest(token) if token else None
        self._local_only = local_only

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        # Browsers share a host's cookies among its ports, and each port may be another run with another token.
        cookie = f"coprime-{scope['server'][1]}"
        refusal = self._foreign(request) or self._unknown(request, cookie)

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if self._digest and refusal is None and "token" in request.query_params:
                    headers.append("Set-Cookie", f"{cookie}={self._digest}; HttpOnly; SameSite=Strict; Path=/")
            await send(message)

        await (refusal or self._app)(scope, receive, send_guarded)

    def _foreign(self, request: Request) -> Response | None:
        host = request.headers.get("host", "")
        # A site that points its own name at 127.0.0.1 (DNS rebinding) still sends that name as the host.
        if self._local_only and not is_loopback(_name(host)):
            return PlainTextResponse("This display answers only to localhost.", 403)
        origin = request.headers.get("origin")
        other_origin = origin is not None and origin.partition("://")[2] != host
        other_site = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if other_origin or (other_site and request.headers.get("sec-fetch-dest") != "document"):  # a link may lead here
            return PlainTextResponse("Other sites may not read this display.", 403)
        return None

    def _unknown(self, request: Request, cookie: str) -> Response | None:
        if self._digest is None:
            return None
        offers = (
            _digest(request.query_params.get("token", "")),
            _digest(request.headers.get("authorization", "").removeprefix("Bearer ")),
            request.cookies.get(cookie, ""),
        )
        if any(hmac.compare_digest(offer.encode(), self._digest.encode()) for offer in offers):
            return None
        advice = "This display needs its token. Open the whole address that `coprime view` printed."
        return PlainTextResponse(advice, 401, {"WWW-Authenticate": "Bearer"})


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
