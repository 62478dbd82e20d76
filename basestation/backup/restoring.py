"""Turns a backup into a state folder and a site folder. The backup itself is only read."""

import json
import os
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from basestation.backup.folders import (
    DRAFT_DATABASE,
    SITE_FOLDER,
    copy_file,
    copy_small_state,
    files_under,
    filling,
)
from basestation.backup.notes import Manifest, Served
from basestation.checks import some
from basestation.errors import InputError
from basestation.keys import Keyring
from basestation.store import schema
from basestation.store.database import FILE_NAME as DATABASE


class Restored(NamedTuple):
    backup_s: float
    served: Served | None  # None if the backup holds no site


def restore(backup: Path, state_dir: Path, site_dir: Path | None = None) -> Restored:
    site_dir = site_dir or state_dir / SITE_FOLDER
    manifest = _checked_manifest(backup)
    for folder in (state_dir, site_dir):
        if folder.resolve().is_relative_to(backup.resolve()):
            raise InputError(f"{folder} is within the backup; name a folder elsewhere")
    served = Served.read(backup) if (backup / SITE_FOLDER).is_dir() else None
    with ExitStack() as stack:
        # One may be within the other, and the outer must be found empty first.
        for folder in sorted([state_dir, site_dir] if served else [state_dir], key=Path.resolve):
            stack.enter_context(filling(folder))
        if served:
            for path in files_under(backup / SITE_FOLDER):
                copy_file(backup / SITE_FOLDER / path, site_dir / path)
            served.site = str(site_dir.absolute() / Path(served.site).name)
            served.write(state_dir)
        copy_small_state(backup, state_dir)
        backup_s = _restore_database(backup / DATABASE, state_dir, manifest)
    return Restored(backup_s, served)


def _checked_manifest(backup: Path) -> Manifest | None:
    if not os.path.isfile(backup / DATABASE):
        raise InputError(f"{backup} has no {DATABASE}; name a folder that `motewise backup` made")
    manifest = Manifest.read(backup)
    if manifest and (missing := [name for name in manifest.files if not (backup / name).is_file()]):
        raise InputError(f"{backup} has lost {some(missing)}; copy it again, or use another backup")
    Keyring.read(backup)
    return manifest


def _restore_database(source: Path, state_dir: Path, manifest: Manifest | None) -> float:
    """Gives the time of the backup, which the row `restored` passes on to the controller."""
    draft = state_dir / DRAFT_DATABASE
    copy_file(source, draft, private=True)
    if (log := Path(f"{source}-wal")).exists():  # if a daemon has run on the backup, and was killed
        copy_file(log, Path(f"{draft}-wal"), private=True)
    try:
        with closing(sqlite3.connect(draft)) as db:
            if (finding := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(finding)
            # An old backup bears no date, and copying it changes its files' times.
            times = "SELECT max(time_s) AS t FROM readings UNION SELECT max(time_s) FROM events"
            (latest_s,) = db.execute(f"SELECT max(t) FROM ({times})").fetchone()
            backup_s = manifest.backup_s if manifest else latest_s or source.stat().st_mtime
            schema.prepare(db, source)
            with db:
                row = ("restored", json.dumps({"backup_s": backup_s}))
                db.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", row)
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            raise  # the fault is with the new disk
        raise InputError(f"{source} is damaged ({error}); use another backup") from None
    draft.rename(state_dir / DATABASE)
    return backup_s
