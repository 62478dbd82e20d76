"""Typed access to parsed TOML and JSON, with errors that say where and what to do."""

import difflib
import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from basestation import wording
from basestation.errors import InputError

REQUIRED: Any = object()
_SHOWN = 20
_LONGEST_WORD = 200


def nearest(word: str, known: Collection[str]) -> str:
    """The cure for a misspelt word."""
    close = difflib.get_close_matches(word[:_LONGEST_WORD].lower(), list(known), 1)
    if close:
        return f"did you mean {close[0]!r}?"
    return (
        "use one of " + ", ".join(sorted(known)[:_SHOWN]) + ("..." if len(known) > _SHOWN else "")
    )


def some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:10]) + (f" and {len(listed) - 10} more" if len(listed) > 10 else "")


def number(value: Any, where: str, least: float = 0.0, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{where}: {value!r:.40} is not a finite number")
    if not least <= value <= most:
        low, high = wording.number(least, 6), wording.number(most, 6)
        allowed = f"at least {low}" if most == math.inf else f"from {low} to {high}"
        raise InputError(f"{where}: {value!r} must be {allowed}")
    return float(value)


def identifier(value: Any, where: str, known: Collection[str] | None = None) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise InputError(f"{where}: {value!r:.40} is not an id; write it as text in quotes")
    if known is not None and str(value) not in known:
        raise InputError(f"{where}: unknown id {value!r}; {nearest(str(value), known)}")
    return str(value)


class Section:
    """One table or object. `keys` are all that it may hold; None allows any."""

    def __init__(self, values: Any, where: str, keys: Collection[str] | None = None) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{where}: expected a table of keys and values, not {values!r:.40}")
        self.values: dict[str, Any] = values
        self.where = where
        unknown = [key for key in values if keys is not None and key not in keys]
        if unknown and keys is not None:
            shown = unknown[:_SHOWN]
            lines = [f"{where}: unknown key {key!r:.80}; {nearest(key, keys)}" for key in shown]
            if len(unknown) > _SHOWN:
                lines.append(f"{where}: and {len(unknown) - _SHOWN} more unknown keys")
            raise InputError("\n".join(lines))

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def at(self, key: str) -> str:
        return f"{self.where}: {key}"

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        if key not in self.values and default is REQUIRED:
            raise InputError(f"{self.where}: {key!r} is missing; add it")
        return self.values.get(key, default)

    def number(
        self, key: str, default: Any = REQUIRED, least: float = 0.0, most: float = math.inf
    ) -> float:
        return number(self.get(key, default), self.at(key), least, most)

    def integer(self, key: str, default: Any, least: int, most: int) -> int:
        value = self.number(key, default, least, most)
        if not value.is_integer():
            raise InputError(f"{self.at(key)}: {value} must be a whole number")
        return int(value)

    def text(self, key: str, default: Any = REQUIRED, choices: Collection[str] = ()) -> str:
        value = self.get(key, default)
        if not isinstance(value, str):
            raise InputError(f"{self.at(key)}: write {value!r:.40} as text in quotes")
        if not choices or value in choices:
            return value
        if value.lower() not in choices:
            raise InputError(f"{self.at(key)}: unknown {value!r}; {nearest(value, choices)}")
        return value.lower()

    def items(self, key: str, default: Any = REQUIRED) -> list[Any]:
        value = self.get(key, default)
        if not isinstance(value, list):
            raise InputError(f"{self.at(key)}: expected a list in [brackets], not {value!r:.40}")
        return value

    def ids(self, key: str, known: Collection[str] | None, default: Any = REQUIRED) -> list[str]:
        ids = [identifier(item, self.at(key), known) for item in self.items(key, default)]
        if len(set(ids)) < len(ids):
            twice = next(item for place, item in enumerate(ids) if item in ids[:place])
            raise InputError(f"{self.at(key)}: {twice!r} is listed twice; remove one")
        return ids

    def by_id(self, key: str, known: Collection[str]) -> dict[str, float]:
        table = Section(self.get(key), self.at(key))
        return {identifier(name, table.where, known): table.number(name) for name in table.values}

    def sections(self, key: str, keys: Collection[str], default: Any = REQUIRED) -> list["Section"]:
        items = enumerate(self.items(key, default))
        return [Section(item, f"{self.at(key)}[{place}]", keys) for place, item in items]


class Problems:
    """Gathers independent errors, so that a user can cure them all in one go."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    @contextmanager
    def noted(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._messages.append(str(error))

    def raise_any(self) -> None:
        messages = list(dict.fromkeys(self._messages))
        if len(messages) > _SHOWN:
            messages[_SHOWN:] = [f"and {len(messages) - _SHOWN} more"]
        if messages:
            raise InputError("\n".join(messages))
