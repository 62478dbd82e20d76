"""Moves stored stamps that a wrong clock made."""

import sqlite3

from basestation.records import Correction

_NUDGE_S = 0.001
_HOUR_S, _DAY_S = 3600, 86_400


def apply_correction(db: sqlite3.Connection, correction: Correction) -> None:
    """Within the caller's transaction."""
    from_s, by_s = max(correction.from_s, 0.0), correction.by_s
    for table in ("rounds", "spans", "events"):
        db.execute(f"UPDATE {table} SET time_s = time_s + ? WHERE time_s >= ?", (by_s, from_s))
    # Stamps are unique here, and one may move to where another has yet to leave. So all go by way
    # of negative times. Any that then meets a stamp from before `from_s` is nudged, and not lost.
    for table in ("readings", "energy"):
        db.execute(f"UPDATE {table} SET time_s = -time_s - 1 WHERE time_s >= ?", (from_s,))
        back = f"{table} SET time_s = -time_s - 1 + ? WHERE time_s < 0"
        db.execute(f"UPDATE OR IGNORE {back}", (by_s,))
        db.execute(f"UPDATE {back}", (by_s + _NUDGE_S,))
    _summarise_again(db, max(from_s + min(by_s, 0), 0) // _DAY_S * _DAY_S)


def _summarise_again(db: sqlite3.Connection, day_start_s: float) -> None:
    db.execute("DELETE FROM summaries WHERE number * span_s >= ?", (day_start_s,))
    db.execute(
        f"INSERT INTO to_summarise SELECT {_HOUR_S}, sensor, mote, time_s, time_s, place = 0,"
        " value, time_s + offset_s, value, time_s + offset_s FROM readings WHERE time_s >= ?",
        (day_start_s,),
    )
    db.execute(
        f"INSERT INTO to_summarise SELECT {_DAY_S}, sensor, mote, first_s, last_s, rounds,"
        f" low, low_s, high, high_s FROM summaries WHERE span_s = {_HOUR_S} AND first_s >= ?",
        (day_start_s,),
    )
