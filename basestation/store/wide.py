"""Readings as a table with a row per time and a column per series, for spreadsheets."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby
from operator import attrgetter
from typing import IO, Any

from basestation import wording
from basestation.errors import InputError
from basestation.records import Reading
from basestation.store.export import csv_rows, iso_time

_SHEET_ROWS = 1_048_576
_SHEET_COLUMNS = 16_384
# Spreadsheets guess a CSV file's encoding, and often wrongly; ASCII is safe.
_PLAIN_UNITS = {"Cel": "degC", "count": "", "/": ""}


def heading(mote: str, sensor: str, unit: str) -> str:
    unit = _PLAIN_UNITS.get(unit, unit)
    return f"{mote} {sensor} ({unit})" if unit else f"{mote} {sensor}"


def wide_rows(
    series: Iterable[tuple[str, str, str]], readings: Iterable[Reading]
) -> Iterator[list[Any]]:
    """Headings, then rows that begin with a Unix time. Each sample of a burst has its own row."""
    series = sorted(series, key=lambda each: (wording.natural_order(each[0]), each))
    column = {each[:2]: place for place, each in enumerate(series, 2)}
    empty = [None] * len(series)
    yield ["time", "round", *(heading(*each) for each in series)]
    for (time_s, number), together in groupby(readings, attrgetter("time_s", "round")):
        rows: dict[float, list[Any]] = {}
        for reading in together:
            # A series that began while this ran has no column.
            if place := column.get((reading.mote, reading.sensor)):
                if reading.offset_s not in rows:
                    rows[reading.offset_s] = [time_s + reading.offset_s, number, *empty]
                rows[reading.offset_s][place] = reading.value
        yield from (rows[offset_s] for offset_s in sorted(rows))


def wide_lines(rows: Iterator[list[Any]]) -> Iterator[str]:
    yield from csv_rows([next(rows)])
    yield from csv_rows([iso_time(row[0]), *row[1:]] for row in rows)


def write_workbook(rows: Iterator[Sequence[Any]], file: IO[bytes]) -> None:
    """Times become the spreadsheet's own, which know no zone; they are in UTC."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    too_large = "this is more than a spreadsheet holds; choose less, or write a .csv file"
    headings = next(rows)
    if len(headings) > _SHEET_COLUMNS:
        raise InputError(f"--out: {too_large}")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("readings")
    sheet.column_dimensions["A"].width = 20
    sheet.freeze_panes = "C2"
    texts = ["time (UTC)", *headings[1:]]
    cells = [WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", text)) for text in texts]
    for cell in cells:
        cell.data_type = "s"  # text, even if it looks like a formula
    sheet.append(cells)
    for count, (time_s, *rest) in enumerate(rows, 2):
        if count > _SHEET_ROWS:
            raise InputError(f"--out: {too_large}")
        sheet.append([datetime.fromtimestamp(time_s, UTC).replace(tzinfo=None), *rest])
    book.save(file)
