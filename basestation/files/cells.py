"""From delimited text or xlsx to rows of cells."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from basestation.errors import InputError
from basestation.files.text import MAX_BYTES, decode, read_bytes

Row = tuple[int, list[str]]
"""A line number and its cells."""

SAMPLE_ROWS = 40
DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(e[-+]?\d+)?%?", re.IGNORECASE)
_CELL_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


def row_reader(path: Path, warnings: list[str]) -> Callable[[], Iterator[Row]]:
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return lambda: _tidy(_sheet_rows(data, path))
    text = decode(data, path, warnings)
    declared = re.match(r"sep=(.)\n", text)
    delimiter = declared[1] if declared else _delimiter(text)

    def rows() -> Iterator[Row]:
        lines = (_uncommented(found[0]) for found in re.finditer(r".*\n|.+", text))
        if delimiter == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}; check its quotes") from None

    return lambda: _tidy(rows())


def _uncommented(line: str) -> str:
    start = line.lstrip()
    # A K7 trace opens with JSON. A spreadsheet's #N/A or #DIV/0! is a value gone wrong.
    if start.startswith(("#", "//", "{", "sep=", "```")) and not _CELL_ERROR.match(start):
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
    lines = [re.sub(r'"[^"]*"', "q", _uncommented(line)) for line in text[:100_000].split("\n")]
    lines = [line.strip(" ") for line in lines if line.strip()][:SAMPLE_ROWS]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line.strip() for line in lines) > len(lines):
            return delimiter

    def comma_separated(line: str) -> bool:
        words = line.split()
        return any("," in w and (len(words) == 1 or not DECIMAL_COMMA.fullmatch(w)) for w in words)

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
