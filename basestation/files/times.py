"""A table's column of times."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from basestation.errors import InputError

TIME_NAMES = "datetime timestamp date when"
_SPREADSHEET_DAY = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # since 1900, for 1982 to 2091
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-]\d{2,4}")


def parse_times(cells: Sequence[tuple[int, str]], at: Callable[[int], str]) -> list[float]:
    """Seconds for each (line, text). A time with no zone is taken as UTC; a number as seconds."""
    if all(_SPREADSHEET_DAY.fullmatch(text) for _, text in cells):
        raise InputError(
            f"{at(cells[0][0])}: {cells[0][1]} could be seconds or a spreadsheet's day number; "
            "write times as 2025-03-01 14:30"
        )
    day_first = _day_first(cells, at)
    known: dict[str, float] = {}
    for line, text in cells:
        if text not in known:
            try:
                known[text] = _parse(text, day_first)
            except (ValueError, OverflowError):
                raise InputError(
                    f"{at(line)}: {text!r:.40} is not a time; write it as 2025-03-01 14:30"
                ) from None
    return [known[text] for _, text in cells]


def _parse(text: str, day_first: bool) -> float:
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        number = float(text.replace(",", "."))
        return number / 1000 if number > 1e11 else number  # Unix milliseconds
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        from dateutil import parser

        first = day_first and bool(_DAY_AND_MONTH.match(text))
        time = parser.parse(text, default=datetime(2000, 1, 1), dayfirst=first)
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


def _day_first(cells: Sequence[tuple[int, str]], at: Callable[[int], str]) -> bool:
    dates = {}
    for line, text in cells:
        if found := _DAY_AND_MONTH.match(text):
            dates[int(found[1]), int(found[2])] = (line, text)
    day_first, month_first = (any(date[side] > 12 for date in dates) for side in (0, 1))
    # Within one date the order cannot matter, since only the gaps between times are used.
    if day_first == month_first and len(dates) > 1:
        line, text = next((place for date, place in dates.items() if date[0] != date[1]), cells[0])
        raise InputError(
            f"{at(line)}: in {text!r}, day and month could be either way round; "
            "write dates as 2025-03-01"
        )
    return day_first
