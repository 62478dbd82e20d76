"""Who may ask, and how a request is refused."""

import hmac
from collections.abc import Awaitable, Callable

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from basestation.errors import InputError

LOOPBACK = ("127.0.0.1", "localhost", "::1")


def install(app: FastAPI, token: str, on_loopback: bool) -> None:
    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        # A foreign page can set no header, and one that rebinds its name to loopback shows in Host.
        free = request.method == "GET" and on_loopback and request.url.hostname in LOOPBACK
        # The dashboard's own files hold no data, and must load to ask for the token.
        free = free or request.scope["path"] == "/" or request.scope["path"].startswith("/static/")
        offered = request.headers.get("authorization", "").encode()
        if not free and not hmac.compare_digest(offered, f"Bearer {token}".encode()):
            detail = (
                "send `Authorization: Bearer TOKEN`, with the token in the state folder's api-token"
            )
            return JSONResponse({"detail": detail}, 401)
        return await answer(request)

    @app.exception_handler(InputError)
    def bad_input(_: Request, error: InputError) -> Response:
        return JSONResponse({"detail": str(error)}, 422)
