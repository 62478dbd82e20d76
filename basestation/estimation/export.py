"""The filled table as CSV or JSON Lines."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any

from basestation.estimation.filling import Filled
from basestation.store.export import csv_rows, iso_time
from basestation.store.wide import heading

COLUMNS = ("time", "round", "mote", "sensor", "value", "unit", "estimated", "sigma")
Names = list[tuple[str, str, str]]  # mote, sensor and unit
Cell = tuple[float | None, int, float | None]  # value, estimated and sigma


def csv_lines(series: Names, windows: Iterable[Filled]) -> Iterator[str]:
    """A round's lines at a time. Only names need quoting, and they are quoted once."""
    yield from csv_rows([COLUMNS])
    names = [line[:-1] for line in csv_rows(each[:2] for each in series)]
    units = [line[:-1] for line in csv_rows((unit, "") for *_, unit in series)]
    for time_s, number, cells in _rounds(windows):
        start = f"{iso_time(time_s)},{number},"
        yield "".join(
            f"{start}{name},,{unit}1,\n"
            if value is None
            else f"{start}{name},{value},{unit}{estimated},{sigma}\n"
            for name, unit, (value, estimated, sigma) in zip(names, units, cells, strict=True)
        )


def json_lines(series: Names, windows: Iterable[Filled]) -> Iterator[str]:
    for time_s, number, cells in _rounds(windows):
        for (mote, sensor, unit), (value, estimated, sigma) in zip(series, cells, strict=True):
            row = iso_time(time_s), number, mote, sensor, value, unit, estimated, sigma
            yield json.dumps(dict(zip(COLUMNS, row, strict=True))) + "\n"


def wide_rows(series: Names, windows: Iterable[Filled]) -> Iterator[list[Any]]:
    """As `store.wide.wide_rows`, with two more columns for each series."""
    headings = [
        text
        for mote, sensor, unit in series
        for text in (
            heading(mote, sensor, unit),
            heading(mote, f"{sensor} estimated", ""),
            heading(mote, f"{sensor} sigma", unit),
        )
    ]
    yield ["time", "round", *headings]
    for time_s, number, cells in _rounds(windows):
        yield [time_s, number, *(part for cell in cells for part in cell)]


def _rounds(windows: Iterable[Filled]) -> Iterator[tuple[float, int, list[Cell]]]:
    for (numbers, times_s), values, sigmas, estimated in windows:
        for row, (time_s, number) in enumerate(
            zip(times_s.tolist(), numbers.tolist(), strict=True)
        ):
            flags = estimated[row].astype(int).tolist()
            cells = zip(values[row].tolist(), flags, sigmas[row].tolist(), strict=True)
            yield time_s, number, [(None, 1, None) if math.isnan(c[0]) else c for c in cells]
