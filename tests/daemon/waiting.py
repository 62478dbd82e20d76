"""Waiting and ports that do not depend on how busy the machine is."""

import socket
import sys
import time
from contextlib import contextmanager, suppress

import httpx
import pytest

PATIENCE_S = 600  # only a test that fails waits this long


def wait_for(condition):
    """Gives the condition's first true result. A server that is not up yet, or slow, counts as false."""
    deadline_s = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline_s:
        with suppress(httpx.TransportError, ConnectionError, TimeoutError):
            if result := condition():
                return result
        time.sleep(0.1)
    pytest.fail(f"it did not happen in {PATIENCE_S} s")


@contextmanager
def reserved_port():
    """A loopback port for a server that starts later, or restarts.

    Linux gives a bound port to nobody who asks for a free one, yet lets a server that names it
    listen there. Other systems would refuse that server too, so there the port is let go.
    """
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        if sys.platform != "linux":
            holder.close()
        yield port
