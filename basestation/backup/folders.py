"""Copying that leaves either everything or nothing behind."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from basestation.backup.notes import Manifest, Served
from basestation.errors import InputError
from basestation.update import FILE_NAME as UPDATE_FILE

SITE_FOLDER = "site"
DRAFT_DATABASE = "unfinished.db"  # it gets its name last, so that half a copy cannot pass for whole


@contextmanager
def filling(folder: Path) -> Iterator[None]:
    """For a folder that is empty or absent, as it is again if the filling fails."""
    try:
        existed = folder.exists()
        if existed and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} is in use, and nothing is overwritten; name a new folder")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            yield
        except BaseException:
            for path in list(folder.iterdir()):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            if not existed:
                folder.rmdir()
            raise
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"{folder}: {error}; check the paths, and that the disk has room"
        ) from None


def copy_small_state(source: Path, target: Path) -> None:
    """Keys, token, overrides, the pending update and so on: all but the database and the notes."""
    for path in [*source.glob("*.json"), source / "api-token", source / UPDATE_FILE]:
        if path.is_file() and path.name not in (Manifest.FILE_NAME, Served.FILE_NAME):
            copy_file(path, target / path.name, private=True)


def copy_file(source: Path, target: Path, private: bool = False) -> None:
    """Contents only: a backup that has been on a memory stick has lost its permissions."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.touch(0o600 if private else 0o666)
    with source.open("rb") as original, target.open("wb") as copy:
        shutil.copyfileobj(original, copy)
        copy.flush()
        os.fsync(copy.fileno())


def files_under(folder: Path) -> list[Path]:
    """Relative to it."""
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
