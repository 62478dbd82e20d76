"""Receives an update, and hands it to the loader."""

import json
import os

from firmware import storage
from protocol import reports
from protocol.errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TRIAL_BOOTS = 12
_FOLDER = "/incoming"
_FLUSH_BYTES = 3900


class Updater:
    def __init__(self) -> None:
        with open("/slot.json") as file:
            self._slots = json.load(file)
        self._version = self._total = self._stored = 0
        self._buffer = b""
        # The file's name is its version and final size; its size is how much has arrived.
        for name in storage.listing(_FOLDER):
            self._version, self._total = (int(part, 16) for part in name.split("-"))
            self._stored = os.stat(self._path())[6]

    def progress(self) -> "dict[str, int]":
        state, version = reports.RECEIVING if self._version else reports.IDLE, self._version
        if self._slots["trial_boots"]:
            state, version = reports.ON_TRIAL, self._slots["version"]
        elif self._slots["failed"] and not self._version:
            state, version = reports.ROLLED_BACK, self._slots["failed"]
        return {
            "update_state": state,
            "update_version": version,
            "update_bytes": self._stored + len(self._buffer),
            "running_version": self._slots["version"],
        }

    def busy(self) -> bool:
        """Is there anything to tell the base station?"""
        return bool(self._version or self._slots["trial_boots"] or self._slots["failed"])

    def write(self, version: int, offset: int, total: int, chunk: bytes) -> None:
        """Take the next chunk. One with a total of 0 confirms the version on trial."""
        slots = self._slots
        if slots["trial_boots"] and version == slots["version"] and not total:
            slots["trial_boots"] = 0
            self._store_slots()
        if slots["trial_boots"] or not total or version in (slots["version"], slots["failed"]):
            return
        if version != self._version:
            _unpacking().empty(_FOLDER)
            self._version, self._total, self._stored, self._buffer = version, total, 0, b""
        if offset == self._stored + len(self._buffer):
            self._buffer += chunk
            if len(self._buffer) >= _FLUSH_BYTES:
                self._flush()

    def conclude(self) -> bool:
        """Call after each muster. True if the mote should now restart, for the loader to act."""
        self._flush()
        if self._version and self._stored >= self._total and not self._slots["trial_boots"]:
            self._install()
        return bool(self._slots["trial_boots"])

    def _path(self) -> str:
        return f"{_FOLDER}/{self._version:x}-{self._total:x}"

    def _flush(self) -> None:
        if self._buffer:
            _unpacking().make_folders(self._path())
            with open(self._path(), "ab") as file:
                file.write(self._buffer)
            self._stored, self._buffer = self._stored + len(self._buffer), b""

    def _install(self) -> None:
        slots = self._slots
        if self._version not in (slots["version"], slots["failed"]):  # else a cut left it behind
            try:
                _unpacking().unpack(self._path(), f"/app{1 - slots['slot']}")
            except Refused:
                slots["failed"] = self._version
            else:
                slots["previous_version"], slots["version"] = slots["version"], self._version
                slots["slot"], slots["trial_boots"] = 1 - slots["slot"], _TRIAL_BOOTS
                slots["failed"] = 0
            self._store_slots()
        _unpacking().empty(_FOLDER)
        self._version = self._stored = 0

    def _store_slots(self) -> None:
        with open("/slot.draft", "w") as file:
            file.write(json.dumps(self._slots))
        os.rename("/slot.draft", "/slot.json")


def _unpacking() -> "Any":
    """Loaded only while an update arrives, since code takes RAM."""
    from firmware import unpacking

    return unpacking
