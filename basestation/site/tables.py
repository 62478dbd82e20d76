"""What a site's tables mean: motes, points, links and series."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from basestation.checks import Problems
from basestation.errors import InputError
from basestation.files.tables import Row, Table
from basestation.files.times import parse_times
from basestation.site.model import Links, Series

MAX_MOTES = 60_000
MAX_SERIES_CELLS = 200_000_000
_EARTH_M = 6_371_000
_ID = "mote node name moteid nodeid device deviceid mac"
_PLACE = {
    "x": "xm east easting xpos posx",
    "y": "ym north northing ypos posy",
    "z": "zm height altitude alt elevation",
    "latitude": "lat",
    "longitude": "lon long lng",
}
_TIME = "datetime timestamp date when"
Position = tuple[float, float, float]


@dataclass(frozen=True)
class MoteRow:
    where: str
    position: Position | None
    battery: str
    board: str


class Projection:
    """Degrees as metres east and north of the first point that it is given."""

    _origin: tuple[float, float] | None = None

    def position(self, table: Table, row: Row) -> Position | None:
        x, y, z, latitude, longitude = (table.value(row, column) for column in _PLACE)
        if (x is None) != (y is None) or (latitude is None) != (longitude is None):
            raise InputError(
                f"{table.at(row[0])}: half a position; give both coordinates or neither"
            )
        if x is not None and y is not None:
            return x, y, z or 0.0
        if latitude is None or longitude is None:
            return None
        if abs(latitude) > 90 or abs(longitude) > 360:
            raise InputError(f"{table.at(row[0])}: no such place; give decimal degrees")
        north, east = self._origin = self._origin or (latitude, longitude)
        across = math.radians((longitude - east + 180) % 360 - 180) * math.cos(math.radians(north))
        return _EARTH_M * across, _EARTH_M * math.radians(latitude - north), z or 0.0


def read_motes(path: Path, projection: Projection, warnings: list[str]) -> dict[str, MoteRow]:
    columns = {"id": _ID, **_PLACE, "battery": "capacity", "board": "hardware"}
    table = Table(path, columns, ("id", "x", "y", "z"), warnings)
    motes: dict[str, MoteRow] = {}
    problems = Problems()
    for row in table.rows():
        with problems.noted():
            mote_id, where = table.text(row, "id"), table.at(row[0])
            if not mote_id:
                raise InputError(f"{where}: this row has no id; add one or remove the row")
            if mote_id in motes:
                raise InputError(
                    f"{where}: {mote_id!r} is also at {motes[mote_id].where}; remove one"
                )
            position = projection.position(table, row)
            motes[mote_id] = MoteRow(
                where, position, table.text(row, "battery"), table.text(row, "board")
            )
        if len(motes) > MAX_MOTES:
            raise InputError(f"{path} lists more than {MAX_MOTES} motes, the limit; split the site")
    problems.raise_any()
    return motes


def read_points(path: Path, projection: Projection, warnings: list[str]) -> list[dict[str, float]]:
    # Either kind of coordinate marks the header.
    first = {"x": _PLACE["x"] + " longitude " + _PLACE["longitude"]}
    others = {column: _PLACE[column] for column in ("y", "z", "latitude")}
    table = Table(
        path, first | others | {"weight": "importance priority"}, ("x", "y", "weight"), warnings
    )
    if "latitude" in table.columns:
        table.columns["longitude"] = table.columns.pop("x")
    points = []
    for row in table.rows():
        position, weight = projection.position(table, row), table.value(row, "weight")
        if position is None or (weight or 0) < 0:
            raise InputError(f"{table.at(row[0])}: give a position, and a weight of 0 or more")
        points.append(
            {"x": position[0], "y": position[1], "weight": 1 if weight is None else weight}
        )
    return points


def read_links(
    path: Path, known: Collection[str] | None, warnings: list[str]
) -> tuple[list[str], Links, tuple[tuple[float, Links], ...]]:
    """The ids that the table names, its links, and their course over time if it is a K7 trace."""
    columns = {
        "from": "src source sender tx transmitter",
        "to": "dst dest destination receiver rx target",
        "delivery": "pdr prr probability deliveryprobability deliveryratio quality",
        "time": _TIME,
        "channel": "",
    }
    table = Table(path, columns, ("from", "to", "delivery"), warnings)
    table.require("to", "delivery")
    trace = {"time", "channel"} <= table.columns.keys()
    percent = bool(table.header) and "%" in table.header[table.columns["delivery"]]
    ids: dict[str, None] = {}
    unknown: dict[str, None] = {}
    links: dict[tuple[str, str], float] = {}
    samples, empty = [], []
    problems = Problems()
    for row in table.rows():
        pair = (table.text(row, "from"), table.text(row, "to"))
        if known is not None and not (pair[0] in known and pair[1] in known):
            unknown.update(dict.fromkeys(end for end in pair if end not in known))
            continue
        with problems.noted():
            delivery = table.value(row, "delivery")
            if delivery is None or not all(pair):
                empty.append(row[0])
                continue
            delivery /= 100 if percent and "%" not in table.text(row, "delivery") else 1
            if not 0 <= delivery <= 1:
                raise InputError(
                    f"{table.at(row[0])}: a delivery of {delivery:g} is not from 0 to 1; "
                    "for percentages, head the column `delivery (%)`"
                )
            ids.update(dict.fromkeys(pair))
            if trace:
                samples.append(
                    (row[0], table.text(row, "time"), table.text(row, "channel"), pair, delivery)
                )
            elif links.setdefault(pair, delivery) != delivery:
                raise InputError(
                    f"{table.at(row[0])}: a second value for {pair[0]} to {pair[1]}; remove one"
                )
    problems.raise_any()
    if unknown:
        warnings.append(f"{path}: skipped the rows that name unknown ids: {some(unknown)}")
    if empty:
        warnings.append(f"{path}: skipped the rows with no value, at line {some(map(str, empty))}")
    if samples:
        times_s = parse_times([sample[:2] for sample in samples], table.at)
        return list(ids), *_sweeps(
            [(t, *sample[2:]) for t, sample in zip(times_s, samples, strict=True)]
        )
    return list(ids), {pair: p for pair, p in links.items() if p and pair[0] != pair[1]}, ()


def _sweeps(
    samples: list[tuple[float, str, tuple[str, str], float]],
) -> tuple[Links, tuple[tuple[float, Links], ...]]:
    """A table per sweep through the channels. A missing row means that nothing arrived."""
    samples.sort(key=lambda sample: sample[0])
    sweeps: list[
        tuple[
            float,
            list[str],
            Counter[tuple[str, tuple[str, str]]],
            dict[tuple[str, tuple[str, str]], float],
        ]
    ] = []
    for time_s, channel, pair, delivery in samples:
        channels = sweeps[-1][1] if sweeps else []
        if (
            not sweeps
            or channel in channels[:-1]
            or (len(channels) == 1 and sweeps[-1][2][channel, pair])
        ):
            sweeps.append((time_s - samples[0][0], [], Counter(), defaultdict(float)))
        _, channels, counts, sums = sweeps[-1]
        if channel not in channels:
            channels.append(channel)
        counts[channel, pair] += 1
        sums[channel, pair] += delivery
    mean: dict[tuple[str, str], float] = defaultdict(float)
    trace = []
    passes = sum(len(sweep[1]) for sweep in sweeps)
    for start_s, channels, counts, sums in sweeps:
        links: dict[tuple[str, str], float] = defaultdict(float)
        for key, total in sums.items():
            links[key[1]] += total / counts[key] / len(channels)
            mean[key[1]] += total / counts[key] / passes
        trace.append((start_s, dict(links)))
    return {pair: min(p, 1.0) for pair, p in mean.items() if p}, tuple(trace)


def read_series(path: Path, known: Collection[str], warnings: list[str]) -> Series:
    """A column per mote, or a row per reading as in `motewise export`."""
    columns = {
        "time": _TIME,
        "mote": "id " + _ID,
        "value": "reading temperature",
        "sensor": "quantity",
    }
    table = Table(path, columns, (), warnings)
    long_form = {"mote", "value"} <= table.columns.keys()
    names, stamps, values = (_long if long_form else _wide)(table)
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
    grid = np.empty((len(times_s), len(names)))
    grid[rows] = values
    kept = [place for place, name in enumerate(names) if name in known]
    if len(kept) < len(names):
        warnings.append(
            f"{path}: skipped unknown motes: {some(n for n in names if n not in known)}"
        )
    if not kept:
        raise InputError(f"{path} names none of the site's motes; head its columns with their ids")
    kept.sort(key=list(names).__getitem__)
    return Series(times_s - times_s[0], tuple(names[place] for place in kept), grid[:, kept])


def _wide(table: Table) -> tuple[list[str], list[tuple[int, str]], np.ndarray]:
    time = table.columns["time"]
    names = table.header[:time] + table.header[time + 1 :]
    twice = [name for name, count in Counter(names).items() if name and count > 1]
    if twice:
        raise InputError(f"{table.path}: two columns are headed {twice[0]!r}; remove one")
    stamps, values = [], array("d")
    for row in table.rows():
        line, cells = row
        stamps.append((line, table.text(row, "time")))
        cells = cells[:time] + cells[time + 1 :]
        values.extend(
            [table.number(cell, line) for cell in cells] + [math.nan] * (len(names) - len(cells))
        )
    return names, stamps, np.frombuffer(values).reshape(len(stamps), len(names))


def _long(table: Table) -> tuple[list[str], list[tuple[int, str]], np.ndarray]:
    names: dict[str, int] = {}
    stamps: dict[str, tuple[int, int]] = {}
    by_sensor: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for row in table.rows():
        value = table.value(row, "value")
        if value is not None:
            # `export` guards ids that a spreadsheet would take for formulas.
            name = table.text(row, "mote")
            name = name[1:] if name[:2] in ("'=", "'+", "'-", "'@") else name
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


def some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:10]) + (f" and {len(listed) - 10} more" if len(listed) > 10 else "")
