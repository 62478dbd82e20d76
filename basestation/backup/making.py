"""Makes a backup, even while the daemon runs."""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from basestation.backup import folders
from basestation.backup.folders import DRAFT_DATABASE, SITE_FOLDER, copy_file
from basestation.backup.notes import Manifest, Served
from basestation.errors import InputError
from basestation.files.locations import RELOCATED_FILE, noting_locations
from basestation.files.saving import save_json
from basestation.files.source import tables_at
from basestation.site.loading import load_site
from basestation.store.database import FILE_NAME as DATABASE
from basestation.store.database import Store


def make_backup(state_dir: Path, out: Path, site_path: Path | None = None) -> list[str]:
    """Gives warnings. Trouble with the site is only that, since the readings matter more."""
    if site_path and not site_path.is_file():
        raise InputError(f"{site_path}: no site file is there; check the path")
    warnings: list[str] = []
    with Store.open(state_dir, create=False) as store, folders.filling(out):
        backup_s = time.time()
        (out / DRAFT_DATABASE).touch(0o600)
        store.backup(out / DRAFT_DATABASE)
        folders.copy_small_state(
            state_dir, out
        )  # second, so that the keys are not behind the database
        try:
            _copy_site(_as_served(state_dir, site_path), out)
        except InputError as error:
            warnings.append(f"the backup lacks some or all of the site's files: {error}")
        files = [path.as_posix() for path in folders.files_under(out)]
        files.remove(DRAFT_DATABASE)
        Manifest(backup_s=backup_s, files=files).write(out)
        (out / DRAFT_DATABASE).rename(out / DATABASE)
    return warnings


def _as_served(state_dir: Path, site_path: Path | None) -> Served:
    served = Served.read(state_dir)
    if site_path:
        return (served or Served(site="")).model_copy(update={"site": str(site_path)})
    if served is None:
        raise InputError(f"`serve` has noted no site in {state_dir}; give `backup` the site file")
    return served.model_copy(update={"site": str(state_dir / served.site)})


def _copy_site(served: Served, out: Path) -> None:
    """Copies what it can, and then raises InputError if the site does not load."""
    site_path, folder = Path(served.site), out / SITE_FOLDER
    if not site_path.is_file():
        raise InputError(f"{site_path} has gone; give `backup` the site file")
    copy_file(site_path, folder / site_path.name)
    served.model_copy(update={"site": f"{SITE_FOLDER}/{site_path.name}"}).write(out)
    with noting_locations() as located:
        if served.overrides:  # which may hide a profile that the file names
            _load_error(site_path, {})
        error = _load_error(site_path, served.overrides)
    relocated = {}
    for name, path in located.items():
        place = Path(name)
        if place.anchor or ".." in place.parts:
            # A folder for each, since files from several places may share a name.
            place = Path("elsewhere", hashlib.sha256(name.encode()).hexdigest()[:8])
            place = place if path.is_dir() else place / path.name
            relocated[name] = place.as_posix()
        _copy_named(path, folder / place)
    if relocated:
        save_json(folder / RELOCATED_FILE, relocated)
    if error:
        raise error


def _load_error(site_path: Path, overrides: dict[str, Any]) -> InputError | None:
    try:
        load_site(site_path, **overrides)
    except InputError as error:
        return error
    return None


def _copy_named(path: Path, target: Path) -> None:
    """`path` is a file, a folder of tables, or a pattern for them."""
    with suppress(InputError):  # loading the site has said the same
        for each in tables_at(path):
            if os.path.isfile(each) and os.access(each, os.R_OK):
                copy_file(each, (target if path.is_dir() else target.parent) / each.name)
