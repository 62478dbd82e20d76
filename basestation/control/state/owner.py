"""How a piece of state is stored, and how it is known to have changed.

An owner is a dataclass. Its fields are what is stored, as JSON beside its `VERSION`. Nothing marks
it as changed: its JSON is compared with what was last committed. A stored field that it does not
know is dropped, and one that is absent takes its default, so only a change of meaning needs a new
version.
"""

import json
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import TypeAdapter

from basestation.errors import InputError

NEWER = "the state folder was written by a newer motewise; upgrade this one"
_ADAPTERS: dict[type, TypeAdapter[Any]] = {}


class Owner:
    VERSION: ClassVar[int] = 1
    # Fields that change all the time and are safe to lose. They wait for another cause to save.
    MINOR: ClassVar[frozenset[str]] = frozenset()

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        owner: Self = _adapter(cls).validate_python(fields)
        return owner

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        if stored["version"] > cls.VERSION:
            raise InputError(NEWER)
        return cls.from_fields(stored["fields"])

    def to_json(self) -> str:
        fields = _adapter(type(self)).dump_json(self).decode()
        return f'{{"version":{self.VERSION},"fields":{fields}}}'

    def major_json(self) -> bytes:
        return _adapter(type(self)).dump_json(self, exclude=set(self.MINOR) or None)


class Saver:
    """Knows what the store holds of each owner."""

    def __init__(self) -> None:
        self._held: dict[str, tuple[bytes, str]] = {}
        self._offered: dict[str, tuple[bytes, str]] = {}

    def changes(self, owners: Mapping[str, Owner], minor_too: bool) -> dict[str, str]:
        """By key, the JSON of each owner that has changed. Call `committed` once it is stored."""
        self._offered = {}
        for key, owner in owners.items():
            major, held = owner.major_json(), self._held.get(key, (b"", ""))
            if (major != held[0] or minor_too) and (text := owner.to_json()) != held[1]:
                self._offered[key] = major, text
        return {key: text for key, (_, text) in self._offered.items()}

    def committed(self) -> None:
        self._held |= self._offered


def _adapter(kind: type[Owner]) -> TypeAdapter[Any]:
    if kind not in _ADAPTERS:
        _ADAPTERS[kind] = TypeAdapter(kind)
    return _ADAPTERS[kind]
