"""Keeps one gateway's port open, for as long as it takes."""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress

import serial
from serial.tools import list_ports

log = logging.getLogger(__name__)
_REOPEN_S = 0.5


class SerialLink(threading.Thread):
    """Tells `notify` of ("connected", b""), ("data", bytes) and ("disconnected", b"")."""

    def __init__(self, port: str, notify: Callable[[str, bytes], None]) -> None:
        super().__init__(daemon=True)
        self._name = port
        self._notify = notify
        self._port: serial.Serial | None = None
        self._identity: tuple[object, ...] | None = None
        self._closing = threading.Event()

    def write(self, data: bytes) -> None:
        # The controller repeats what goes unanswered, and the reader notices a dead port.
        if port := self._port:
            with suppress(OSError, TypeError):
                port.write(data)

    def close(self) -> None:
        self._closing.set()
        self.join(2)

    def run(self) -> None:
        complaint = ""
        while not self._closing.is_set():
            try:
                self._read(self._open())
            except (OSError, ValueError) as error:
                if str(error) != complaint:
                    log.warning("%s: %s; still trying", self._name, error)
                complaint = str(error)
            self._closing.wait(_REOPEN_S)

    def _open(self) -> serial.Serial:
        device = self._name
        if "://" not in device:
            # A gateway that is plugged in again may come back under another name.
            known = {
                (p.vid, p.pid, p.serial_number or p.location): p.device
                for p in list_ports.comports()
                if p.vid
            }
            device = next((name for key, name in known.items() if key == self._identity), device)
            real = os.path.realpath(device)
            self._identity = next(
                (key for key, name in known.items() if name in (device, real)), self._identity
            )
        return serial.serial_for_url(device, 115_200, timeout=0.2)

    def _read(self, port: serial.Serial) -> None:
        self._port = port
        self._notify("connected", b"")
        try:
            while not self._closing.is_set():
                if data := port.read(max(1, port.in_waiting)):
                    self._notify("data", data)
        finally:
            self._port = None
            self._notify("disconnected", b"")
            with suppress(OSError):
                port.rts = False  # before DTR: the other order resets the chip
            port.close()
