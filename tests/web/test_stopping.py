import socket
import threading
from types import SimpleNamespace

from basestation.web.server import serving
from tests.daemon.waiting import PATIENCE_S, reserved_port


def test_stopping_during_slow_requests_prints_no_traceback(tmp_path, capfd):
    """One request waits for the rest of its body, and the other for the daemon."""
    asked, over = threading.Event(), threading.Event()

    def status():
        asked.set()
        over.wait(PATIENCE_S)
        raise TimeoutError

    with reserved_port() as port, socket.socket() as first, socket.socket() as second:
        with serving(SimpleNamespace(status=status), tmp_path, str(port)):
            for client, more in ((first, "Content-Length: 9\r\n"), (second, "")):
                client.connect(("127.0.0.1", port))
                client.sendall(
                    f"GET /api/alerts HTTP/1.1\r\nHost: localhost\r\n{more}\r\n".encode()
                )
            assert asked.wait(PATIENCE_S)
        over.set()
    said = capfd.readouterr().err
    assert "Cancel 2 running" in said and "Traceback" not in said
