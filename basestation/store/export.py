"""Readings as CSV, JSON Lines or SenML (RFC 8428), a line at a time."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from typing import Any

from basestation.errors import InputError
from basestation.records import Reading

COLUMNS = ("time", "round", "mote", "sensor", "value", "unit", "uncertainty_s", "fault")
_OTHER_COLUMNS = attrgetter(*COLUMNS[1:])


def parse_time(text: str | None, where: str, default: float) -> float:
    if text is None:
        return default
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{where}: {text!r} is not a time; write it as 2025-03-01T14:30") from None
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


@lru_cache(maxsize=1)  # a round's readings share their time
def iso_time(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat().replace("+00:00", "Z")


def as_row(reading: Reading) -> dict[str, Any]:
    time = iso_time(reading.time_s + reading.offset_s)
    return dict(zip(COLUMNS, (time, *_OTHER_COLUMNS(reading)), strict=True))


def csv_rows(rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    line = io.StringIO()
    writer = csv.writer(line, lineterminator="\n")
    for cells in rows:
        writer.writerow(map(_inert, cells))
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def csv_lines(readings: Iterable[Reading]) -> Iterator[str]:
    return csv_rows(chain([COLUMNS], (as_row(reading).values() for reading in readings)))


def json_lines(readings: Iterable[Reading]) -> Iterator[str]:
    return (json.dumps(as_row(reading)) + "\n" for reading in readings)


def senml_lines(readings: Iterable[Reading]) -> Iterator[str]:
    opening = "["
    for reading in readings:
        name = f"motewise:{escaped(reading.mote, '.')}:{escaped(reading.sensor, '.')}"
        value = {"vs": reading.fault} if reading.fault else {"u": reading.unit, "v": reading.value}
        yield opening + json.dumps({"n": name, "t": reading.time_s + reading.offset_s} | value)
        opening = ",\n"
    yield "[]\n" if opening == "[" else "]\n"


FORMATS: dict[str, Callable[[Iterable[Reading]], Iterator[str]]] = {
    "csv": csv_lines,
    "jsonl": json_lines,
    "senml": senml_lines,
}


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return (
        "'" + cell
        if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
        else cell
    )


def escaped(text: str, also: str = "") -> str:
    """For names that allow few characters: the rest become their bytes in hex, and stay distinct."""
    return re.sub(f"[^A-Za-z0-9{also}-]", lambda found: "_" + found[0].encode().hex("_"), text)
