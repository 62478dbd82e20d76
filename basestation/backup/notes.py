"""The two files that say what a state folder was run with, and what a backup holds."""

import json
import logging
from pathlib import Path
from typing import ClassVar, Literal, Self

from pydantic import BaseModel, FiniteFloat

from basestation.errors import InputError
from basestation.files.saving import save_json


class _Note(BaseModel):
    FILE_NAME: ClassVar[str]

    format: Literal[1] = 1

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        path = folder / cls.FILE_NAME
        try:
            return cls.model_validate(json.loads(path.read_bytes())) if path.exists() else None
        except (OSError, ValueError):
            raise InputError(
                f"{path} is damaged, or from a newer motewise; remove it, or upgrade this one"
            ) from None

    def write(self, folder: Path) -> None:
        save_json(folder / self.FILE_NAME, self.model_dump())


class Served(_Note):
    """How `serve` was last started."""

    FILE_NAME = "served.json"

    site: str  # the site file: absolute, or relative to the state folder
    overrides: dict[str, str] = {}  # of the command line, named as `load_site` names them
    policy: str = "plan"


class Manifest(_Note):
    FILE_NAME = "backup.json"

    backup_s: FiniteFloat
    files: list[str]


def note_served(
    state_dir: Path, site_path: Path, overrides: dict[str, str | None], policy: str
) -> None:
    given = {name: value for name, value in overrides.items() if value}
    try:
        Served(site=str(site_path.absolute()), overrides=given, policy=policy).write(state_dir)
    except OSError as error:  # the daemon outlasts a full disk, so this must not stop it
        logging.getLogger(__name__).warning("cannot note the site's path for backups: %s", error)
