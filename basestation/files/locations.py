"""Where a file that a site names is: a table, a profile or a driver.

A name is relative to the site file's folder, unless `relocated.json` in that folder gives it another
place. A backup writes that list for files from outside the folder, so that a restored site finds
its copies without any change to the user's own files.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from basestation.checks import Section
from basestation.files.documents import read_json

RELOCATED_FILE = "relocated.json"
_located: ContextVar[dict[str, Path]] = ContextVar("located")


def locate(folder: Path, name: str) -> Path:
    path, listing = folder / name, folder / RELOCATED_FILE
    if listing.is_file():
        path = folder / Section(read_json(listing, []), str(listing)).text(name, name)
    _located.get({})[name] = path
    return path


@contextmanager
def noting_locations() -> Iterator[dict[str, Path]]:
    """Gives each name that is looked up meanwhile, even by a site that then fails to load."""
    located: dict[str, Path] = {}
    token = _located.set(located)
    try:
        yield located
    finally:
        _located.reset(token)
