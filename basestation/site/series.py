"""Tables of values over time: histories, and readings for the emulator to replay."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np

from basestation.checks import some
from basestation.errors import InputError
from basestation.files.tables import Table, matcher
from basestation.files.times import TIME_NAMES, parse_times
from basestation.site.model import Series
from basestation.site.places import ID_NAMES

MAX_SERIES_CELLS = 200_000_000


def read_series(path: Path, known: Collection[str], warnings: list[str]) -> Series:
    """A column per mote, or a row per reading as in `motewise export`."""
    columns = {
        "time": TIME_NAMES,
        "mote": "id " + ID_NAMES,
        "value": "reading temperature",
        "sensor": "quantity",
    }
    table = Table(path, columns, (), warnings)
    long_form = {"mote", "value"} <= table.columns.keys()
    names, stamps, values = (
        _long(table, matcher(known)) if long_form else _wide(table, matcher(known), known)
    )
    if not stamps:
        raise InputError(f"{path} has a header but no rows; add some")
    times_s, rows = np.unique(parse_times(stamps, table.at), return_inverse=True)
    if len(times_s) < len(stamps):
        first = np.full(len(times_s), -1)
        for place, row in enumerate(rows):
            if first[row] >= 0 and not np.array_equal(
                values[first[row]], values[place], equal_nan=True
            ):
                raise InputError(
                    f"{table.at(stamps[place][0])}: a second row for this time; remove one"
                )
            first[row] = place
    kept = [place for place, name in enumerate(names) if name in known]
    if len(kept) < len(names):
        warnings.append(
            f"{path}: skipped unknown motes: {some(n for n in names if n not in known)}"
        )
    if not kept:
        raise InputError(f"{path} names none of the site's motes; head its columns with their ids")
    kept.sort(key=list(names).__getitem__)
    grid = np.empty((len(times_s), len(kept)))
    for column, place in enumerate(kept):
        grid[rows, column] = values[:, place]
    return Series(times_s - times_s[0], tuple(names[place] for place in kept), grid)


def _wide(
    table: Table, as_known: Callable[[str], str], known: Collection[str]
) -> tuple[list[str], list[tuple[int, str]], np.ndarray]:
    time = table.columns["time"]
    names = {at: as_known(name) for at, name in enumerate(table.header) if at != time}
    twice = [name for name, count in Counter(names.values()).items() if name and count > 1]
    if twice:
        raise InputError(f"{table.path}: two columns are headed {twice[0]!r}; remove one")
    places = [at for at, name in names.items() if name in known]
    stamps, values = [], array("d")
    for line, cells in table.rows():
        cells += [""] * (len(table.header) - len(cells))
        stamps.append((line, cells[time]))
        values.extend([table.number(cells[at], line) for at in places])
    # Other columns, such as notes, are named but not read.
    ordered = sorted(names.values(), key=lambda name: name not in known)
    return ordered, stamps, np.frombuffer(values).reshape(len(stamps), len(places))


def _long(
    table: Table, as_known: Callable[[str], str]
) -> tuple[list[str], list[tuple[int, str]], np.ndarray]:
    names: dict[str, int] = {}
    stamps: dict[str, tuple[int, int]] = {}
    by_sensor: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for row in table.rows():
        value = table.value(row, "value")
        if value is not None:
            name = as_known(table.name(row, "mote"))
            place = stamps.setdefault(table.text(row, "time"), (len(stamps), row[0]))[0]
            by_sensor[table.text(row, "sensor")].extend(
                (row[0], place, names.setdefault(name, len(names)), value)
            )
    if len(by_sensor) > 1:
        raise InputError(
            f"{table.path} mixes {some(by_sensor)}; keep one, as `export --sensor` does"
        )
    if len(stamps) * len(names) > MAX_SERIES_CELLS:
        raise InputError(f"{table.path} has too many distinct times; round them to a common grid")
    values = np.full((len(stamps), len(names)), math.nan)
    for flat in by_sensor.values():
        lines, rows, columns, numbers = np.frombuffer(flat).reshape(-1, 4).T
        cells = rows.astype(int), columns.astype(int)
        values[cells] = numbers
        if (clash := values[cells] != numbers).any():
            raise InputError(
                f"{table.at(int(lines[clash][0]))}: a later row has another value; remove one"
            )
    return list(names), [(line, text) for text, (_, line) in stamps.items()], values
