"""Tells a URL when each alert is raised, and when it clears.

A thread compares the network's alerts with those that it last saw, and queues a message for each
difference. Both the alerts and the queue are kept in the state folder, so a restart neither repeats
a message nor loses one. Such a URL is usually a secret, so no part of it is logged or stored.
"""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import httpx
from pydantic import BaseModel

from basestation.errors import InputError
from basestation.files.saving import save_json
from basestation.records import Alert, NetworkStatus
from basestation.store.export import iso_time

log = logging.getLogger(__name__)
FILE_NAME = "webhook.json"
MAX_UNSENT = 1000
_LOOK_EVERY_S = 2.0
_TIMEOUT_S = 10.0
_LONGEST_WAIT_S = 300.0
_REFUSES_THE_MESSAGE = (400, 413, 422)  # sending it again would only hold up the others


class _Saved(BaseModel):
    format: Literal[1] = 1
    raised: list[Alert] = []
    unsent: list[dict[str, Any]] = []  # oldest first


class Outbox:
    """The messages that have yet to be delivered."""

    def __init__(self, state_dir: Path, site_name: str) -> None:
        self._path = state_dir / FILE_NAME
        self._site_name = site_name
        self._saved = _Saved()
        try:
            self._saved = _Saved.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            pass
        except (OSError, ValueError):
            log.warning("%s cannot be read; the alerts now raised will be sent again", self._path)

    def note(self, status: NetworkStatus) -> None:
        before, now = _by_identity(self._saved.raised), _by_identity(status.alerts)
        self._saved.raised = list(status.alerts)
        if before.keys() == now.keys():
            return
        unsent = self._saved.unsent
        unsent += [
            self._message("cleared", before[key], status) for key in before if key not in now
        ]
        unsent += [self._message("raised", now[key], status) for key in now if key not in before]
        if len(unsent) > MAX_UNSENT:
            log.warning("webhook: more than %d messages wait; dropping the oldest", MAX_UNSENT)
            del unsent[:-MAX_UNSENT]
        self._save()

    def first(self) -> dict[str, Any] | None:
        return next(iter(self._saved.unsent), None)

    def remove_first(self) -> None:
        del self._saved.unsent[0]
        self._save()

    def _message(self, event: str, alert: Alert, status: NetworkStatus) -> dict[str, Any]:
        label = next((mote.label for mote in status.motes if mote.id == alert.mote), "")
        place = ", ".join(filter(None, [self._site_name, label or alert.mote]))
        news = f"{alert.text} {alert.cure}" if event == "raised" else f"Cleared: {alert.text}"
        return {
            "id": str(uuid.uuid4()),
            "event": event,
            "time": iso_time(round(status.time_s or time.time())),
            "site": self._site_name,
            "label": label,
            "text": f"{place}: {news}",
            "alert": asdict(alert),
        }

    def _save(self) -> None:
        try:
            save_json(self._path, self._saved.model_dump())
        except OSError as error:  # a full disk is no reason to keep quiet
            log.warning("%s: %s; a restart may repeat alerts", self._path, error.strerror)


class Webhook(threading.Thread):
    """Sends the outbox in order, and waits twice as long after each failure."""

    def __init__(self, url: httpx.URL, outbox: Outbox, status: Callable[[], NetworkStatus]) -> None:
        super().__init__(daemon=True)
        self._url, self._outbox, self._status = url, outbox, status
        self._closing = threading.Event()
        self._complaint = ""
        logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs each URL

    def close(self) -> None:
        """Lets a POST that is under way finish, so that the next start need not repeat it."""
        self._closing.set()
        self.join(_TIMEOUT_S)

    def run(self) -> None:
        retry_s, wait_s = 0.0, _LOOK_EVERY_S
        while not self._closing.wait(_LOOK_EVERY_S):
            try:
                self._outbox.note(self._status())
            except TimeoutError:
                self._complain("the daemon's loop does not answer")
            if time.monotonic() < retry_s:
                continue
            if self._send_all():
                wait_s = _LOOK_EVERY_S
            else:
                retry_s, wait_s = time.monotonic() + wait_s, min(2 * wait_s, _LONGEST_WAIT_S)

    def _send_all(self) -> bool:
        while (message := self._outbox.first()) and not self._closing.is_set():
            try:
                # As a stream, so that the answer's body is never read.
                with httpx.stream("POST", self._url, json=message, timeout=_TIMEOUT_S) as answer:
                    code = answer.status_code
            except (httpx.HTTPError, OSError, ValueError) as error:
                self._complain(type(error).__name__)  # its text may quote the URL
                return False
            if code in _REFUSES_THE_MESSAGE:
                log.error("webhook: the server refused, with %d: %r", code, message["text"])
            elif not httpx.codes.is_success(code):
                self._complain(f"the server answered {code}")
                return False
            self._outbox.remove_first()
            self._complaint = ""
        return True

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            log.warning("webhook: %s; still trying", complaint)
        self._complaint = complaint


def webhook_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        if url.scheme in ("http", "https") and url.host and 0 < (url.port or 1) < 2**16:
            return url
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError("--webhook: write it as https://HOST/PATH, or http://")


def _by_identity(alerts: Sequence[Alert]) -> dict[tuple[str, str | None, str | None], Alert]:
    """An alert's wording and time may change while it lasts."""
    return {(alert.kind, alert.mote, alert.sensor): alert for alert in alerts}
