"""A site file's entry for a table: its files, and what the user says where guessing cannot work."""

import glob
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Any

from basestation.checks import Section
from basestation.errors import InputError
from basestation.files.locations import locate
from basestation.files.quantities import seconds
from basestation.files.zones import zone_named

MAX_FILES = 10_000
_KEYS = (
    *("file", "sheet", "encoding", "decimal_mark", "columns", "units", "missing"),
    *("time_zone", "date_order", "time_format", "motes", "sensor", "step"),
)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".gz")


@dataclass(frozen=True)
class TableSummary:
    """What was understood of one file."""

    path: Path
    format: str
    columns: tuple[tuple[str, str], ...]  # each heading, and what it was taken for
    ignored: tuple[str, ...]


class Source:
    """`entry` is a path, or a table of `file` and options. `key` is its key in the site file."""

    def __init__(self, entry: Any, key: str, folder: Path = Path(), where: str = "") -> None:
        self.key = key
        self._entry = entry if isinstance(entry, dict) else {"file": entry}
        self.options = options = Section(self._entry, where or key, _KEYS)
        self.folders: list[Path] = []  # in which a new file would change `paths`
        self.paths = self._find_files(folder)
        self.summary = SourceSummary(key)

        self.columns = self._places("columns")
        self.motes = self._places("motes")
        units = Section(options.get("units", {}), options.at("units"))
        self.units = {name: units.text(name) for name in units.values}
        self.sheet, self.sensor = self._text("sheet"), self._text("sensor")
        self.site_sensor: str | None = None  # that the site is planned for, if it names one
        self.time_format = self._text("time_format")
        self.date_order = self._text("date_order", "dmy", "mdy", "ymd")
        self.decimal_mark = self._text("decimal_mark", ".", ",")
        self.encoding = self._encoding()
        self.time_zone = self._time_zone()
        self.missing = self._missing()
        self.step_s = self._step_s()

    @classmethod
    def of(cls, table: "Path | Source", key: str) -> "Source":
        return table if isinstance(table, Source) else cls(str(table), key)

    @property
    def name(self) -> str:
        """For messages about all of its files."""
        return str(self.paths[0]) if len(self.paths) == 1 else self.options.where

    @property
    def path(self) -> Path:
        if len(self.paths) > 1:
            raise InputError(f"{self.options.where}: this is {len(self.paths)} files; name one")
        return self.paths[0]

    def line_with(self, **options: Any) -> str:
        """The end of a message: this entry as the user should write it, with `options` added."""
        entry = dict(self._entry)
        for key, value in options.items():
            entry[key] = entry.get(key, {}) | value if isinstance(value, dict) else value
        return f"write in the site file: {self.key} = {_toml(entry)}"

    def _find_files(self, folder: Path) -> list[Path]:
        names = self.options.get("file")
        names = names if isinstance(names, list) else [names]
        if not names or not all(isinstance(name, str) and name for name in names):
            raise InputError(f"{self.options.where}: give a file's name as text in quotes")
        paths: dict[Path, None] = {}
        for name in names:
            paths.update(dict.fromkeys(self._matching(folder, name.replace("\\", "/"))))
            if len(paths) > MAX_FILES:
                raise InputError(
                    f"{self.options.where}: more than {MAX_FILES} files, the limit; join some"
                )
        return list(paths)

    def _matching(self, folder: Path, name: str) -> list[Path]:
        path = locate(folder, name)
        found = tables_at(path)
        if found != [path]:
            self.folders.append(found[0].parent)
        return found

    def _text(self, key: str, *choices: str) -> str | None:
        return self.options.text(key, choices=choices) if key in self.options else None

    def _places(self, key: str) -> Mapping[str, str | int]:
        places = Section(self.options.get(key, {}), self.options.at(key))
        for name, place in places.values.items():
            if not isinstance(place, str) and (type(place) is not int or place < 1):
                raise InputError(
                    f"{places.at(name)}: give a heading in quotes, or a column's number from 1"
                )
        return places.values

    def _encoding(self) -> str | None:
        name = self._text("encoding")
        if name is None:
            return None
        try:
            b"a\xff\xff\xff".decode(name, "replace")
        except (LookupError, ValueError):
            raise InputError(
                f'{self.options.at("encoding")}: unknown {name!r}; give one such as "cp1250"'
            ) from None
        return name.lower()

    def _time_zone(self) -> tzinfo | None:
        name = self._text("time_zone")
        zone = None if name is None else zone_named(name)
        if name is not None and zone is None:
            raise InputError(
                f"{self.options.at('time_zone')}: unknown {name!r}; "
                'give a zone such as "Europe/Zurich", or an offset such as "+01:00"'
            )
        return zone

    def _missing(self) -> list[str | float] | None:
        if "missing" not in self.options:
            return None
        marks = self.options.get("missing")
        marks = marks if isinstance(marks, list) else [marks]
        if not all(type(mark) in (str, int, float) for mark in marks):
            raise InputError(f'{self.options.at("missing")}: give a list such as [-99, "ERR"]')
        return list(marks)

    def _step_s(self) -> float | None:
        if "step" not in self.options:
            return None
        return max(1e-6, seconds(self.options.get("step"), self.options.at("step")))


@dataclass
class SourceSummary:
    """What was understood of one entry. Its reader fills this in."""

    key: str
    files: list[TableSummary] = field(default_factory=list)
    span_s: float | None = None  # these two are of a table of values over time
    step_s: float | None = None


def tables_at(path: Path) -> list[Path]:
    """The tables in a folder, the files that fit a pattern, or else the path itself."""
    try:
        if path.is_dir():
            found = [each for each in path.iterdir() if each.suffix.lower() in _TABLE_SUFFIXES]
        elif not path.exists() and re.search(r"[*?]", path.name):
            found = [path.parent / each for each in glob.glob(path.name, root_dir=path.parent)]
        else:
            return [path]
        # Excel's lock files start with ~$.
        found = [p for p in found if p.is_file() and not p.name.startswith((".", "~$"))]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except ValueError:
        return [path]  # opening it will say what is wrong
    if not found:
        raise InputError(f"{path}: no table is there; check the path")
    return sorted(found)


def _toml(value: Any) -> str:
    """On one line, which tomli-w cannot do for a table."""
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _toml(key) for key in value)
        pairs = (f"{key} = {_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
        return "{ " + ", ".join(pairs) + " }"
    return json.dumps(value, ensure_ascii=False)
