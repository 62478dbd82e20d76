"""TOML and JSON files."""

import re
import tomllib
from itertools import chain
from pathlib import Path
from typing import Any

import jiter
import tomli_w

from basestation.errors import InputError
from basestation.files.text import decode, read_bytes

MAX_BYTES = 64 * 2**20
MAX_DEPTH = 100
_TOO_DEEP = "is nested hundreds of levels deep; no motewise file needs more than six"
# tomllib's work on a dotted key grows with the square of its length, so it must not see a long one.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_DEPTH}}}", re.MULTILINE)
_ESCAPES = re.compile(r"(?P<whole>\\\\|\\ud[89ab]\w\w\\ud[c-f]\w\w)|\\ud[89a-f]\w\w", re.IGNORECASE)


def read_toml(path: Path, warnings: list[str]) -> dict[str, Any]:
    text = decode(read_bytes(path, MAX_BYTES), path, warnings)
    if _LONG_KEY.search(text):
        raise InputError(f"{path} {_TOO_DEEP}")
    try:  # text that is pasted from a web page has no-break spaces
        document = tomllib.loads(re.sub(r"(?<!\xa0)\xa0++(?==)|(?<==)\xa0+", " ", text))
    except ValueError as error:
        raise InputError(f'{path}: {error}; text and quantities need "straight quotes"') from None
    except RecursionError:
        raise InputError(f"{path} {_TOO_DEEP}") from None
    _check_depth(document, path)
    return document


def read_json(path: Path, warnings: list[str]) -> Any:
    return parse_json(decode(read_bytes(path, MAX_BYTES), path, warnings), path)


def parse_json(text: str, path: Path) -> Any:
    """By jiter, which is twice as quick as `json`, and itself refuses repeated keys and great depth."""
    if "\\ud" in text or "\\uD" in text:  # jiter would refuse half of an emoji, in a name cut short
        text = _ESCAPES.sub(lambda found: found["whole"] or "\N{REPLACEMENT CHARACTER}", text)
    try:
        return jiter.from_json(text.encode(), catch_duplicate_keys=True, cache_mode="keys")
    except ValueError as error:
        if str(error).startswith("recursion limit"):
            raise InputError(f"{path} {_TOO_DEEP}") from None
        cure = "remove one of the two" if "duplicate key" in str(error) else "it must be plain JSON"
        raise InputError(f"{path}: {error}; {cure}") from None


def _check_depth(document: dict[str, Any], path: Path) -> None:
    """So that no later step, such as showing a value in a message, runs out of stack."""
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        members = [each.values() if isinstance(each, dict) else each for each in level]
        if {dict, list}.isdisjoint(map(type, chain.from_iterable(members))):
            return
        level = [item for items in members for item in items if isinstance(item, (dict, list))]
    raise InputError(f"{path} {_TOO_DEEP}")


def toml_text(comment: str, document: dict[str, Any]) -> str:
    return "".join(f"# {line}\n" for line in comment.splitlines()) + tomli_w.dumps(document)
