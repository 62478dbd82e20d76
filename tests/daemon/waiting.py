import socket
import time
from contextlib import suppress

import httpx
import pytest


def wait_for(condition):
    for _ in range(1200):
        with suppress(httpx.TransportError, ConnectionError):
            if result := condition():
                return result
        time.sleep(0.1)
    pytest.fail("it never happened")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
