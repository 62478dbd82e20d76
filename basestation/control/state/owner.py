"""How a piece of state is stored, and how it is known to have changed.

An owner is a dataclass. Its fields are what is stored, as JSON beside its `VERSION`. Nothing marks
it as changed: its fields are compared with a copy of those last committed. A stored field that it
does not know is dropped, and one that is absent takes its default, so only a change of meaning needs
a new version.
"""

import json
import pickle
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import TypeAdapter

from basestation.errors import InputError

NEWER = "the state folder was written by a newer motewise; upgrade this one"


class _Shape(NamedTuple):
    adapter: TypeAdapter[Any]
    major_names: list[str]


_SHAPES: dict[type, _Shape] = {}


@dataclass
class Owner:
    VERSION: ClassVar[int] = 1
    # Fields that change all the time and are safe to lose. They wait for another cause to save.
    MINOR: ClassVar[frozenset[str]] = frozenset()

    @classmethod
    def from_fields(cls, values: Mapping[str, Any]) -> Self:
        owner: Self = _shape(cls).adapter.validate_python(values)
        return owner

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        if stored["version"] > cls.VERSION:
            raise InputError(NEWER)
        return cls.from_fields(stored["fields"])

    def to_json(self) -> str:
        values = _shape(type(self)).adapter.dump_json(self).decode()
        return f'{{"version":{self.VERSION},"fields":{values}}}'

    def major_values(self) -> list[object]:
        return [getattr(self, name) for name in _shape(type(self)).major_names]


class _Saved(NamedTuple):
    major_values: list[object] | None = None  # a copy
    text: str = ""


class Saver:
    """Knows what the store holds of each owner."""

    def __init__(self) -> None:
        self._held: dict[str, _Saved] = defaultdict(_Saved)
        self._offered: dict[str, _Saved] = {}

    def changes(self, owners: Mapping[str, Owner], minor_too: bool) -> dict[str, str]:
        """By key, the JSON of each owner that has changed. Call `committed` once it is stored."""
        self._offered = {}
        for key, owner in owners.items():
            values, held = owner.major_values(), self._held[key]
            changed = values != held.major_values
            if (changed or minor_too) and (text := owner.to_json()) != held.text:
                # Pickling makes a deep copy many times faster than `copy.deepcopy` does.
                copied = pickle.loads(pickle.dumps(values)) if changed else held.major_values
                self._offered[key] = _Saved(copied, text)
        return {key: saved.text for key, saved in self._offered.items()}

    def committed(self) -> None:
        self._held |= self._offered


def _shape(kind: type[Owner]) -> _Shape:
    if kind not in _SHAPES:
        names = [field.name for field in fields(kind) if field.name not in kind.MINOR]
        _SHAPES[kind] = _Shape(TypeAdapter(kind), names)
    return _SHAPES[kind]
