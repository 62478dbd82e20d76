"""TOML and JSON files."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from basestation.errors import InputError
from basestation.files.text import decode, read_bytes

MAX_BYTES = 64 * 2**20
_TOO_DEEP = "is nested hundreds of levels deep; no motewise file needs more than six"


def read_toml(path: Path, warnings: list[str]) -> dict[str, Any]:
    text = decode(read_bytes(path, MAX_BYTES), path, warnings)
    try:  # text that is pasted from a web page has no-break spaces
        return tomllib.loads(re.sub(r"\xa0+(?==)|(?<==)\xa0+", " ", text))
    except ValueError as error:
        raise InputError(f'{path}: {error}; text and quantities need "straight quotes"') from None
    except RecursionError:
        raise InputError(f"{path} {_TOO_DEEP}") from None


def read_json(path: Path, warnings: list[str]) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            keys = [key for key, _ in pairs]
            twice = next(key for key in table if keys.count(key) > 1)
            raise InputError(f"{path}: the key {twice!r} appears twice in one object; remove one")
        return table

    text = decode(read_bytes(path, MAX_BYTES), path, warnings)
    try:
        return json.loads(text, object_pairs_hook=once_each)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}; it must be plain JSON") from None
    except RecursionError:
        raise InputError(f"{path} {_TOO_DEEP}") from None
