"""Against a real HTTP server on loopback."""

import json
import logging
import queue
import threading
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from basestation.daemon import webhook
from basestation.daemon.service import Daemon
from basestation.daemon.webhook import Outbox, Webhook, webhook_url
from tests.daemon.waiting import PATIENCE_S
from tests.sites import write_site
from tests.statuses import ENDING, LABEL, STUCK, network_status

HANG_UP = None


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        code = self.server.answers.pop(0) if self.server.answers else 200
        self.server.heard.put(message)
        if code is not HANG_UP:
            self.send_response(code)
            self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(webhook, "_LOOK_EVERY_S", 0.01)
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.answers, server.heard = [], queue.Queue()
        server.url = f"http://me:sesame@127.0.0.1:{server.server_port}/sesame?key=sesame"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@contextmanager
def running(receiver, state, *alerts):
    """Gives a function that waits for the next message."""
    status = network_status(alerts=alerts)
    sender = Webhook(webhook_url(receiver.url), Outbox(state, "orchard"), lambda: status)
    sender.start()
    try:
        yield lambda: receiver.heard.get(timeout=PATIENCE_S)
    finally:
        sender.close()


def gist(message):
    return message["event"], message["alert"]["kind"]


def drain(outbox):
    while message := outbox.first():
        yield gist(message)
        outbox.remove_first()


def test_one_post_when_raised_and_one_when_cleared_across_restarts(receiver, tmp_path):
    with running(receiver, tmp_path, STUCK) as heard:
        assert heard()["text"] == f"orchard, {LABEL}: It never changes. Check the probe."
    with running(receiver, tmp_path, replace(STUCK, text="Reworded.", since_s=5), ENDING) as heard:
        assert gist(heard()) == ("raised", "lifetime_ending")
    with running(receiver, tmp_path, ENDING) as heard:
        assert gist(heard()) == ("cleared", "sensor_stuck")
    assert receiver.heard.empty()


def test_serve_sends_alerts_and_notes_its_site(receiver, tmp_path, motewise, mocker, monkeypatch):
    stop, state = threading.Event(), tmp_path / "state"
    mocker.patch("basestation.cli.options.stop_signal", return_value=stop)
    mocker.patch.object(Daemon, "status", return_value=network_status(alerts=(ENDING,)))
    put = mocker.patch.object(receiver.heard, "put", side_effect=lambda _: stop.set())
    monkeypatch.setenv("MOTEWISE_WEBHOOK", receiver.url)
    site = write_site(tmp_path)
    assert motewise("serve", site, "--state", state, "--port", tmp_path / "tty")[0] == 0
    assert [gist(call.args[0]) for call in put.mock_calls] == [("raised", "lifetime_ending")]
    assert motewise("backup", "--state", state, "--out", tmp_path / "copy")[0] == 0
    assert (tmp_path / "copy/site/site.toml").read_text() == site.read_text()


def test_failures_are_retried_in_order_and_never_show_the_url(receiver, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    receiver.answers = [500, HANG_UP, 404, 302, 200]
    with running(receiver, tmp_path, STUCK, ENDING) as heard:
        assert len({heard()["id"] for _ in range(5)}) == 1
        assert gist(heard()) == ("raised", "lifetime_ending")
    assert "answered 500" in caplog.text
    assert "sesame" not in caplog.text + (tmp_path / "webhook.json").read_text()


def test_a_message_that_the_server_refuses_holds_up_no_other(receiver, tmp_path, caplog):
    receiver.answers = [400]
    with running(receiver, tmp_path, STUCK, ENDING) as heard:
        assert [gist(heard())[1] for _ in range(2)] == ["sensor_stuck", "lifetime_ending"]
    assert "It never changes." in caplog.text


def test_unsent_messages_outlast_a_restart_and_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(webhook, "MAX_UNSENT", 3)
    for alerts in ((ENDING,), (), (STUCK,), ()):
        Outbox(tmp_path, "").note(network_status(alerts=alerts))
    assert list(drain(Outbox(tmp_path, ""))) == [
        ("cleared", "lifetime_ending"),
        ("raised", "sensor_stuck"),
        ("cleared", "sensor_stuck"),
    ]


def test_a_damaged_file_and_a_full_disk_keep_no_alert_back(tmp_path, mocker):
    (tmp_path / "webhook.json").write_text('{"raised": [')
    mocker.patch("os.fsync", side_effect=OSError(28, "No space left on device"))
    outbox = Outbox(tmp_path, "")
    for _ in range(2):
        outbox.note(network_status(alerts=(STUCK,)))
    assert list(drain(outbox)) == [("raised", "sensor_stuck")]


@pytest.mark.parametrize(
    "url",
    ["127.0.0.1/sesame", "ftp://127.0.0.1/sesame", "http://127.0.0.1:sesame", "http:///sesame"],
)
def test_a_bad_url_is_explained_and_not_repeated(tmp_path, motewise, url):
    flags = ("--state", tmp_path, "--port", tmp_path / "tty", "--webhook", url)
    status, _, said = motewise("serve", write_site(tmp_path), *flags)
    assert (status, "--webhook" in said, "sesame" in said) == (2, True, False)
