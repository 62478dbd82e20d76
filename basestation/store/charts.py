"""Readings, thinned to what a chart can show without losing a spike or a gap.

The time shown is cut into buckets of equal width. Each gives its lowest and its highest reading,
so every point drawn was measured. Buckets of an hour or more are filled from the table `summaries`,
which triggers keep; narrower ones from the readings themselves.
"""

import json
import math
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_HOUR_S, _DAY_S = 3600, 86_400
# A chart's buckets are shared among its lines, within these bounds for each.
_BUCKETS, _FEWEST_BUCKETS, _MOST_BUCKETS = 6000, 60, 1000
_LINES_TOLD_APART = 10  # more make a crowd, in which detail shows less and costs more to draw
_READINGS_GONE_THROUGH, _READINGS_OF_A_CROWD = 75_000, 30_000  # in about 0.25 s and 0.1 s
_FEWEST_HOURS, _FEWEST_HOURS_OF_A_CROWD = 12, 5  # that are drawn from hourly summaries
_GAP_STEPS = 2.5  # so a line breaks where two readings in a row are missing
_CACHE_KB = 64_000  # motes share pages, so what one line has read serves the next
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Line:
    times_s: list[float]
    values: list[float | None]  # None breaks the line
    thinned: bool  # are some readings left out?


class _Spans(NamedTuple):
    """Columns, with a row for each summary or single reading."""

    first_s: Floats
    last_s: Floats
    rounds: Floats
    low: Floats
    low_s: Floats
    high: Floats
    high_s: Floats


def bucket_width_s(shown_s: float, lines: int, period_s: float) -> float:
    """Where the readings are too many to go through, it is whole hours or days, as summaries are."""
    width_s = shown_s / min(max(_BUCKETS // max(lines, 1), _FEWEST_BUCKETS), _MOST_BUCKETS)
    crowd = lines > _LINES_TOLD_APART
    quick = lines * shown_s / period_s <= (
        _READINGS_OF_A_CROWD if crowd else _READINGS_GONE_THROUGH
    )
    short = shown_s < _HOUR_S * (_FEWEST_HOURS_OF_A_CROWD if crowd else _FEWEST_HOURS)
    if width_s < _HOUR_S and (quick or short):
        return width_s
    unit_s = _HOUR_S if width_s <= _DAY_S / 2 else _DAY_S
    return unit_s * math.ceil(width_s / unit_s)


class Charts:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        db.execute(f"PRAGMA cache_size = -{_CACHE_KB}")

    def extent_s(self) -> tuple[float, float] | None:
        """The times of the first and the last reading."""
        query = "SELECT (SELECT min(time_s) FROM readings), (SELECT max(time_s) FROM readings)"
        first_s, last_s = self._db.execute(query).fetchone()
        return None if first_s is None else (first_s, last_s)

    def line(
        self, mote: str, sensor: str, span_s: tuple[float, float], width_s: float, period_s: float
    ) -> Line:
        """It may begin before `span_s` and end after it, by a period or a bucket."""
        if width_s < _HOUR_S:
            spans = self._readings(mote, sensor, span_s[0] - period_s, span_s[1] + period_s)
        else:
            spans = self._summaries(mote, sensor, span_s, _HOUR_S if width_s < _DAY_S else _DAY_S)
        return _thin(spans, width_s, period_s) if len(spans.low) else Line([], [], False)

    def battery(self, mote: str, points: int) -> list[tuple[float, float, float]]:
        """Time, joules left and their standard deviation, from the first report to the last."""
        query = "SELECT time_s, left_j, left_sigma_j FROM energy"
        query += " WHERE mote = ? AND left_j IS NOT NULL ORDER BY time_s"
        rows = self._db.execute(query, (mote,)).fetchall()
        return rows[: -1 : len(rows) // points + 1] + rows[-1:]

    def _readings(self, mote: str, sensor: str, since_s: float, until_s: float) -> _Spans:
        # SQLite writes whole numbers several times faster than fractions.
        time_ms, value, rounds = self._columns(
            ("CAST(1000 * (time_s + offset_s) + 0.5 AS INTEGER)", "value", "place = 0"),
            "readings WHERE mote = ? AND sensor = ? AND time_s >= ? AND time_s < ? AND value IS NOT NULL",
            (mote, sensor, since_s, until_s),
        )
        time_s = time_ms / 1000
        return _Spans(time_s, time_s, rounds, value, time_s, value, time_s)

    def _summaries(
        self, mote: str, sensor: str, span_s: tuple[float, float], size_s: int
    ) -> _Spans:
        series = "FROM readings WHERE mote = ?1 AND sensor = ?2"
        query = f"SELECT (SELECT min(time_s) {series}), (SELECT max(time_s) {series})"
        first_s, last_s = (end or 0 for end in self._db.execute(query, (mote, sensor)).fetchone())
        first, last = max(span_s[0], first_s) // size_s, min(span_s[1], last_s) // size_s
        numbers = list(range(int(first), int(last) + 1))
        stale, number, *columns = self._columns(
            ("stale", "number", *_Spans._fields),
            "summaries WHERE span_s = ? AND number IN (SELECT value FROM json_each(?))"
            " AND sensor = ? AND mote = ?",
            (size_s, json.dumps(numbers), sensor, mote),
        )
        parts = [np.array(columns)[:, stale == 0]] + [
            np.array(self._readings(mote, sensor, start_s, start_s + size_s))
            for start_s in (size_s * number[stale > 0]).tolist()
        ]
        return _Spans(*np.hstack(parts))

    def _columns(self, names: Sequence[str], source: str, values: Sequence[object]) -> Floats:
        """Fetched as one row, since after each row Python may wait 5 ms for a busy thread."""
        arrays = ", ".join(f"json_group_array({name})" for name in names)
        row = self._db.execute(f"SELECT {arrays} FROM {source}", values).fetchone()
        return np.array(list(map(json.loads, row)), float)


def _thin(spans: _Spans, width_s: float, period_s: float) -> Line:
    spans = _Spans(*np.array(spans)[:, np.argsort(spans.first_s, kind="stable")])
    bucket = spans.first_s // width_s
    starts = np.flatnonzero(np.diff(bucket, prepend=-np.inf))
    lowest = np.lexsort((spans.low, bucket))[starts]
    highest = np.lexsort((-spans.high, bucket))[starts]
    points = np.concatenate(
        [
            np.column_stack((spans.low_s, spans.low))[lowest],
            np.column_stack((spans.high_s, spans.high))[highest],
        ]
    )
    points = points[np.unique(points[:, 0], return_index=True)[1]]
    thinned = len(points) < max(spans.rounds.sum(), len(spans.low))

    silence_s = spans.first_s[1:] - spans.last_s[:-1]
    is_gap = silence_s > max(_GAP_STEPS * period_s, width_s)
    if is_gap.any():
        is_gap &= silence_s > _GAP_STEPS * _usual_step_s(spans)
    gaps_s = (spans.first_s[1:] - silence_s / 2)[is_gap]
    places = np.searchsorted(points[:, 0], gaps_s)
    times_s, values = points[:, 0].round(3).tolist(), points[:, 1].tolist()
    for place, gap_s in zip(places[::-1].tolist(), gaps_s[::-1].round(3).tolist(), strict=True):
        times_s.insert(place, gap_s)
        values.insert(place, None)
    return Line(times_s, values, bool(thinned))


def _usual_step_s(spans: _Spans) -> float:
    """The median time between rounds with a reading, since a plan may use a mote only now and then."""
    inner_steps = np.maximum(spans.rounds - 1, 0)
    steps_s = np.concatenate(
        [
            (spans.last_s - spans.first_s) / np.maximum(inner_steps, 1),
            spans.first_s[1:] - spans.last_s[:-1],
        ]
    )
    weights = np.concatenate([inner_steps, spans.rounds[1:] > 0])
    if weights.sum() < 3:  # too few to call any usual
        return 0.0
    return float(np.quantile(steps_s, 0.5, weights=weights, method="inverted_cdf"))
