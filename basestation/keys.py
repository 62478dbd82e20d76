"""The secret and the radio addresses of one network, kept in its state folder.

With them is kept how far the network's time and the base station's sessions have come. Both go into
nonces, so a database that is begun anew or restored from a backup must carry on from there.
"""

import hmac
import json
import os
import secrets
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import ClassVar

from filelock import FileLock

from basestation.errors import InputError
from basestation.site.model import Site
from protocol.frames import ANYONE

FORMAT = 1
FILE_NAME = "keys.json"
_SECRET_BYTES = 32


@dataclass(frozen=True)
class Floor:
    """All 0 for keys that have never been used."""

    KEPT_EVERY_S: ClassVar = 3600

    network_s: int = (
        0  # this and the next: one moment, in network time and UTC, at most an hour ago
    )
    host_s: int = 0
    session: int = 0  # the base station's latest

    def is_beyond(self, kept: "Floor") -> bool:
        return self.session > kept.session or self.network_s >= kept.network_s + self.KEPT_EVERY_S


# The first release kept no floor. No network of its can have run since before 2024.
_UNRECORDED = Floor(0, 1_704_067_200, 0)


@dataclass(frozen=True)
class Keyring:
    """Every key derives from one secret. A mote keeps its address for ever."""

    secret: bytes = field(repr=False)
    addresses: Mapping[str, int]
    floor: Floor = Floor()  # as it was when the keys were opened
    folder: Path = field(default=Path(), compare=False)

    @classmethod
    def open(cls, state_dir: Path, site: Site) -> "Keyring":
        """Read the folder's keyring, making it on first use and adding the site's new motes."""
        return cls._change(Path(state_dir), lambda stored: stored.including(site))

    @classmethod
    def read(cls, state_dir: Path) -> "Keyring":
        """The keyring as it is stored, with every mote that the site has ever had."""
        path = state_dir / FILE_NAME
        try:
            return cls._read(path)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; put the network's keys there") from None

    def keep(self, floor: Floor) -> None:
        def raised(stored: Keyring) -> Keyring:
            if stored.secret != self.secret:
                raise InputError(f"{self.folder / FILE_NAME} is gone or replaced; put it back")
            latest = max(floor, stored.floor, key=lambda each: each.network_s)
            session = max(floor.session, stored.floor.session)
            return replace(stored, floor=replace(latest, session=session))

        self._change(self.folder, raised)

    def including(self, site: Site) -> "Keyring":
        addresses = dict(self.addresses)
        for mote_id in site.motes:
            addresses.setdefault(mote_id, len(addresses) + 1)
        if len(addresses) >= ANYONE:
            raise InputError(f"a network has at most {ANYONE - 1} motes; split the site")
        return replace(self, addresses=addresses)

    @property
    def network_key(self) -> bytes:
        return self._derive(b"network")

    def mote_key(self, mote_id: str) -> bytes:
        return self._derive(b"mote " + mote_id.encode())

    def _derive(self, label: bytes) -> bytes:
        return hmac.digest(self.secret, label, "sha256")[:16]

    @classmethod
    def _change(cls, folder: Path, change: Callable[["Keyring"], "Keyring"]) -> "Keyring":
        """Under a lock, since the daemon and other commands may do this at once."""
        path = folder / FILE_NAME
        try:
            if path.exists() and change(stored := cls._read(path)) == stored:
                return stored  # so that a read-only folder opens
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with FileLock(folder / "keys.lock"):
                fresh = cls(secrets.token_bytes(_SECRET_BYTES), {}, folder=folder)
                keyring = change(cls._read(path) if path.exists() else fresh)
                keyring._write(path)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; choose a writable --state") from error
        return keyring

    @classmethod
    def _read(cls, path: Path) -> "Keyring":
        try:
            stored = json.loads(path.read_bytes())
            newer = stored["format"] > FORMAT
            if not newer:
                floor = _UNRECORDED
                if "floor" in stored:
                    floor = Floor(*(int(stored["floor"][name]) for name in asdict(floor)))
                secret, addresses = bytes.fromhex(stored["secret"]), dict(stored["addresses"])
                numbered = sorted(addresses.values()) == list(range(1, len(addresses) + 1))
                if len(secret) != _SECRET_BYTES or not numbered:
                    raise ValueError
                return cls(secret, addresses, floor, path.parent)
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged; restore it from a backup") from None
        raise InputError(f"{path} was written by a newer motewise; upgrade this one")

    def _write(self, path: Path) -> None:
        stored = {"format": FORMAT, "secret": self.secret.hex(), "addresses": self.addresses}
        handle, draft = tempfile.mkstemp(dir=path.parent)  # readable by its owner alone
        try:
            with os.fdopen(handle, "w") as file:
                json.dump(stored | {"floor": asdict(self.floor)}, file, indent=1)
                file.flush()
                os.fsync(handle)
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)
