"""Moves stored stamps that a wrong clock made."""

import sqlite3

from basestation.records import Correction

_NUDGE_S = 0.001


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
