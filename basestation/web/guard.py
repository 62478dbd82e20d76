"""Lets a request through to the routes only if it is allowed, and of a size that they can take.

The checks go from cheap to costly: the address and headers, then the token, and only then the body,
of which no more than the limit is ever held.
"""

import asyncio
import hmac
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = ("127.0.0.1", "localhost", "::1")
MAX_URL_BYTES = 16 * 2**10
MAX_HEADER_BYTES = 32 * 2**10
MAX_BODY_BYTES = 2**20
BODY_WITHIN_S = 10.0


class Guard:
    def __init__(self, app: ASGIApp, token: str, on_loopback: bool) -> None:
        self._app = app
        self._token = token.encode()
        self._on_loopback = on_loopback

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if scope["method"] == "HEAD":  # the server keeps its own scope, and leaves the body out
            scope = {**scope, "method": "GET"}
        try:
            _check_sizes(scope)
            self._check_access(scope)
            unread = [await _read_body(Request(scope, receive))]
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await answer(scope, receive, send)
        except ClientDisconnect:
            return None

        async def receive_again() -> Message:
            return {"type": "http.request", "body": unread.pop()} if unread else await receive()

        return await self._app(scope, receive_again, send)

    def _check_access(self, scope: Scope) -> None:
        headers, path = Headers(scope=scope), scope["path"]
        # The dashboard's own files hold no data, and must load to ask for the token.
        public = path == "/" or path.startswith("/static/")
        # A foreign page can set no header, and one that rebinds its name to loopback shows in Host.
        local = self._on_loopback and _is_loopback(headers.get("host", "localhost"))
        if scope["method"] == "GET" and (public or local):
            return
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        matches = hmac.compare_digest(offered.encode("latin-1").strip(), self._token)
        if scheme.lower() != "bearer" or not matches:
            raise HTTPException(
                401,
                "send `Authorization: Bearer TOKEN`, with the token in the state folder's api-token",
                {"WWW-Authenticate": "Bearer"},
            )


def _is_loopback(host: str) -> bool:
    try:
        return urlsplit(f"//{host}").hostname in LOOPBACK
    except ValueError:
        return False


def _check_sizes(scope: Scope) -> None:
    if len(scope["raw_path"]) + len(scope["query_string"]) > MAX_URL_BYTES:
        raise HTTPException(414, f"a URL may hold {MAX_URL_BYTES:,} bytes; ask in several parts")
    if sum(len(name) + len(value) for name, value in scope["headers"]) > MAX_HEADER_BYTES:
        raise HTTPException(431, f"the headers may hold {MAX_HEADER_BYTES:,} bytes; send fewer")


async def _read_body(request: Request) -> bytes:
    too_large = HTTPException(
        413, f"a body may hold {MAX_BODY_BYTES:,} bytes; put a larger utility in the site file"
    )
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_WITHIN_S):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:  # a body in chunks states no length
                    raise too_large
    except TimeoutError:
        raise HTTPException(
            408, f"send the whole body within {BODY_WITHIN_S:g} s", {"Connection": "close"}
        ) from None
    return bytes(body)
