"""The one reader behind every table: finds its columns, with or without a header, and its numbers."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from basestation.errors import InputError
from basestation.files.cells import DECIMAL_COMMA, SAMPLE_ROWS, Row, row_reader

GAPS = frozenset(("", "na", "n/a", "nan", "null", "none", "-", "--", "#n/a", "?"))
_TOTALS = ("total", "totals", "grand total")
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
        self._warnings = warnings
        self._read = row_reader(path, warnings)
        sample = list(itertools.islice(self._read(), SAMPLE_ROWS))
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
                if cells[0].lower() in _TOTALS:
                    self._warnings.append(f"{self.at(line)}: skipped this row of totals")
                else:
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

    def name(self, row: Row, column: str) -> str:
        """An id, without the apostrophe that keeps a spreadsheet from taking it for a formula."""
        text = self.text(row, column)
        if re.search(r"[\x00-\x1f\x7f-\x9f]", text):
            raise InputError(
                f"{self.at(row[0])}: the id {text!r:.40} holds a control character; remove it"
            )
        return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text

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
            if not DECIMAL_COMMA.fullmatch(cell):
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
        return any(DECIMAL_COMMA.fullmatch(c) and not _THOUSANDS.fullmatch(c) for c in cells)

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


def matcher(known: Collection[str]) -> Callable[[str], str]:
    """Gives an id as `known` spells it, if only one of those differs from it in case alone."""
    counts = Counter(name.casefold() for name in known)
    spelt = {name.casefold(): name for name in known if counts[name.casefold()] == 1}
    return lambda name: spelt.get(name.casefold(), name)


def _plain(heading: str) -> str:
    """`Delivery (%)`, `X [m]` and `Mote_ID` as `delivery`, `x` and `moteid`."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", heading.lower())
