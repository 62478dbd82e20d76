"""The one reader behind every table: delimited text or xlsx, with or without a header."""

import csv
import io
import itertools
import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from basestation.errors import InputError
from basestation.files.text import MAX_BYTES, decode, read_bytes

Row = tuple[int, list[str]]
"""A line number and its cells."""

GAPS = frozenset(("", "na", "n/a", "nan", "null", "none", "-", "--", "#n/a", "?"))
_SAMPLE_ROWS = 40
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(e[-+]?\d+)?%?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Table:
    """Finds its header by the names in `columns`; rows are then read one at a time.

    `columns` maps each column to its spellings. The first of them must be in a header. A table
    with none has the columns of `unnamed`, if there are any.
    """

    def __init__(
        self,
        path: Path,
        columns: Mapping[str, str],
        unnamed: Sequence[str],
        warnings: list[str],
    ) -> None:
        self.path = path
        self._read = _reader(path, warnings)
        sample = list(itertools.islice(self._read(), _SAMPLE_ROWS))
        if not sample:
            raise InputError(f"{path} has no rows; add some or remove it from the site file")
        self._sample = sample
        names = {name: column for column in columns for name in (column, *columns[column].split())}
        key = next(iter(columns))
        widths = [len(cells) for _, cells in sample]
        least = min(2, max(widths))
        for line, cells in sample:
            found = [names.get(_plain(cell)) for cell in cells]
            if key in found and len(cells) >= least:
                self.header, self._first_line = cells, line + 1
                self.columns = self._place(found, line)
                return
        # With no header, the table starts at the first row that ends in a number.
        starts = (
            n for n, cells in sample if len(cells) >= least and re.search(r"^[-+.]?\d", cells[-1])
        )
        self._first_line = next(starts, 0)
        above = [cells for line, cells in sample if line < self._first_line]
        if (
            not unnamed
            or not self._first_line
            or any(_plain(c) in names for row in above[-1:] for c in row)
        ):
            raise InputError(
                f"{path}, line {sample[0][0]}: no column is headed {key!r}; add that header"
            )
        if above and len(above[-1]) == max(widths):
            warnings.append(
                f"{path}: its header was not understood, so its columns are {', '.join(unnamed)}"
            )
        self.header = []
        self.columns = {name: place for place, name in enumerate(unnamed)}

    def rows(self) -> Iterator[Row]:
        for line, cells in self._read():
            if line >= self._first_line and cells != self.header:
                if self.header and len(cells) > len(self.header):
                    raise InputError(
                        f"{self.at(line)}: more cells than the header has; put quotes round "
                        "any cell that holds the separator"
                    )
                yield line, cells

    def at(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self.columns:
                raise InputError(f"{self.at(self._first_line - 1)}: add a column headed {column!r}")

    def text(self, row: Row, column: str) -> str:
        place = self.columns.get(column)
        return row[1][place] if place is not None and place < len(row[1]) else ""

    def value(self, row: Row, column: str) -> float | None:
        number = self.number(self.text(row, column), row[0])
        return None if math.isnan(number) else number

    def number(self, cell: str, line: int) -> float:
        """NaN for a gap."""
        try:
            value = float(cell)
        except ValueError:
            if cell.lower() in GAPS:
                return math.nan
            if cell.endswith("%"):
                return self.number(cell[:-1].rstrip(), line) / 100
            if "\N{MINUS SIGN}" in cell:
                return self.number(cell.replace("\N{MINUS SIGN}", "-"), line)
            if not _DECIMAL_COMMA.fullmatch(cell):
                raise InputError(
                    f"{self.at(line)}: {cell!r:.40} is not a plain number; correct it"
                ) from None
            if _THOUSANDS.fullmatch(cell) and not self._has_decimal_commas:
                raise InputError(
                    f"{self.at(line)}: {cell} is ambiguous; write {cell.replace(',', '.')} "
                    f"or {cell.replace(',', '')}"
                ) from None
            value = float(cell.replace(",", "."))
        if math.isinf(value) or "_" in cell:
            raise InputError(f"{self.at(line)}: {cell!r:.40} is not a finite number; correct it")
        return value

    @cached_property
    def _has_decimal_commas(self) -> bool:
        cells = (cell for _, cells in self._sample for cell in cells)
        return any(_DECIMAL_COMMA.fullmatch(c) and not _THOUSANDS.fullmatch(c) for c in cells)

    def _place(self, found: list[str | None], line: int) -> dict[str, int]:
        columns: dict[str, int] = {}
        for place, column in enumerate(found):
            if column in columns:
                # A table may well have both `id` and `name`; the proper spelling wins.
                spelt = [_plain(self.header[at]) == column for at in (columns[column], place)]
                if spelt[0] == spelt[1]:
                    raise InputError(
                        f"{self.at(line)}: two columns could be {column!r}; rename one"
                    )
                if spelt[0]:
                    continue
            if column:
                columns[column] = place
        return columns


def _plain(heading: str) -> str:
    """`Delivery (%)`, `X [m]` and `Mote_ID` as `delivery`, `x` and `moteid`."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", heading.lower())


def _reader(path: Path, warnings: list[str]) -> Callable[[], Iterator[Row]]:
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return lambda: _tidy(_sheet_rows(data, path))
    text = decode(data, path, warnings)
    declared = re.match(r"sep=(.)\n", text)
    delimiter = declared[1] if declared else _delimiter(text)

    def rows() -> Iterator[Row]:
        lines = (_uncommented(found[0], delimiter) for found in re.finditer(r".*\n|.+", text))
        if delimiter == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}; check its quotes") from None

    return lambda: _tidy(rows())


def _uncommented(line: str, delimiter: str) -> str:
    if line.lstrip().startswith(("#", "//", "{", "sep=")):  # a K7 trace opens with JSON
        return ""
    return re.sub(r"\s#\s.*", "", line) if "#" in line and '"' not in line else line


def _tidy(rows: Iterator[Row]) -> Iterator[Row]:
    for line, cells in rows:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith("# "):
            yield line, cells


def _delimiter(text: str) -> str:
    lines = [re.sub(r'"[^"]*"', "q", _uncommented(line, "")) for line in text[:100_000].split("\n")]
    lines = [line.strip(" ") for line in lines if line.strip()][:_SAMPLE_ROWS]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line.strip() for line in lines) > len(lines):
            return delimiter

    def comma_separated(line: str) -> bool:
        words = line.split()
        return any("," in w and (len(words) == 1 or not _DECIMAL_COMMA.fullmatch(w)) for w in words)

    if 2 * sum(map(comma_separated, lines)) >= len(lines):
        return ","
    return " " if all(" " in line or "\t" in line for line in lines[-3:]) else ","


def _sheet_rows(data: bytes, path: Path) -> Iterator[Row]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_BYTES:
            raise InputError(f"{path} unpacks to more than {MAX_BYTES >> 20} MiB; thin it out")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError):
        raise InputError(
            f"{path} is not a readable .xlsx workbook; save it again, or as CSV"
        ) from None
    for line, cells in enumerate(book.worksheets[0].iter_rows(), 1):
        yield line, [_shown(cell.value, cell.number_format or "") for cell in cells]


def _shown(value: object, number_format: str) -> str:
    if isinstance(value, int | float) and float(value).is_integer() and "%" not in number_format:
        return str(int(value)).zfill(len(number_format) if set(number_format) == {"0"} else 0)
    if isinstance(value, int | float) and "%" in number_format:
        return f"{100 * value:.12g}%"
    return "" if value is None else str(value)
