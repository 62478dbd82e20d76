"""Runs the API in a thread beside the daemon's loop."""

import asyncio
import logging
import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn

from basestation.daemon.service import Daemon
from basestation.errors import InputError
from basestation.web.app import build_app
from basestation.web.guard import LOOPBACK

MAX_CONNECTIONS = 100


@contextmanager
def serving(daemon: Daemon, state_dir: Path, address: str) -> Iterator[None]:
    """`address` is HOST:PORT, or a port alone for loopback."""
    host, _, port = address.rpartition(":")
    host = host.strip("[]") or "127.0.0.1"
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, int(port)), family=family)
        # Connections inherit this. Without it, each body waits 40 ms behind its headers.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"--http {address}: {error}; give a free one, as in 127.0.0.1:8080"
        ) from None
    app = build_app(daemon, state_dir, _token(state_dir / "api-token"), host in LOOPBACK)
    config = uvicorn.Config(
        app,
        http="h11",  # which stops reading endless headers
        ws="none",
        limit_concurrency=MAX_CONNECTIONS,
        log_level="warning",
        timeout_graceful_shutdown=2,
    )
    logging.getLogger("uvicorn.error").addFilter(_is_not_cancellation)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    logging.getLogger(__name__).info(
        "the dashboard is at http://%s:%s/", f"[{host}]" if ":" in host else host, port
    )
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(5)
        listener.close()


def _is_not_cancellation(record: logging.LogRecord) -> bool:
    """On stopping, uvicorn says that it cancels slow requests, and then logs each as a crash."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def _token(path: Path) -> str:
    with open(path, "a+", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.seek(0)
        token = file.read().strip()
        if not token:
            token = secrets.token_urlsafe(24)
            file.write(token + "\n")
    return token
