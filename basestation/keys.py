"""The secret and the radio addresses of one network, kept in its state folder."""

import hmac
import json
import os
import secrets
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from basestation.errors import InputError
from basestation.site.model import Site
from protocol.frames import ANYONE

FORMAT = 1
FILE_NAME = "keys.json"


@dataclass(frozen=True)
class Keyring:
    """Every key derives from one secret. A mote keeps its address for ever."""

    secret: bytes = field(repr=False)
    addresses: Mapping[str, int]

    @classmethod
    def open(cls, state_dir: Path, site: Site) -> "Keyring":
        """Read the folder's keyring, making it on first use and adding the site's new motes."""
        path = Path(state_dir) / FILE_NAME
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not path.exists():
                cls(secrets.token_bytes(32), {}).including(site)._write(path, replace=False)
            stored = cls._read(path)
            keyring = stored.including(site)
            if keyring != stored:
                keyring._write(path, replace=True)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; choose a writable --state") from error
        return keyring

    def including(self, site: Site) -> "Keyring":
        addresses = dict(self.addresses)
        for mote_id in site.motes:
            addresses.setdefault(mote_id, len(addresses) + 1)
        if len(addresses) >= ANYONE:
            raise InputError(f"a network has at most {ANYONE - 1} motes; split the site")
        return Keyring(self.secret, addresses)

    @property
    def network_key(self) -> bytes:
        return self._derive(b"network")

    def mote_key(self, mote_id: str) -> bytes:
        return self._derive(b"mote " + mote_id.encode())

    def _derive(self, label: bytes) -> bytes:
        return hmac.digest(self.secret, label, "sha256")[:16]

    @classmethod
    def _read(cls, path: Path) -> "Keyring":
        try:
            stored = json.loads(path.read_bytes())
            newer = stored["format"] > FORMAT
            if not newer:
                return cls(bytes.fromhex(stored["secret"]), dict(stored["addresses"]))
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged; restore it from a backup") from None
        raise InputError(f"{path} was written by a newer motewise; upgrade this one")

    def _write(self, path: Path, replace: bool) -> None:
        stored = {"format": FORMAT, "secret": self.secret.hex(), "addresses": self.addresses}
        handle, draft = tempfile.mkstemp(dir=path.parent)  # readable by its owner alone
        try:
            with os.fdopen(handle, "w") as file:
                json.dump(stored, file, indent=1)
                file.flush()
                os.fsync(handle)
            # Linking fails if the name is taken, so two first uses agree on one secret.
            (os.replace if replace else os.link)(draft, path)
        except FileExistsError:
            pass
        finally:
            Path(draft).unlink(missing_ok=True)
