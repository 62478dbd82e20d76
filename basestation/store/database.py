"""SQLite, with numbered migrations. One `Store` belongs to one thread."""

import bisect
import json
import math
import sqlite3
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import ExitStack, closing
from pathlib import Path

from basestation.errors import InputError
from basestation.records import Batch, EnergySample, Event, Reading, RoundResult
from basestation.store import schema
from basestation.store.corrections import apply_correction

FILE_NAME = "motewise.db"
_SPAN_ROUNDS = 256
_READING = ", ".join(Reading._fields)
_VALUES = (
    "SELECT time_s, round, value FROM readings"
    " WHERE mote = ? AND sensor = ? AND place = 0 AND fault IS NULL"
)
Value = tuple[float, int, float]  # time, round and value


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    @classmethod
    def open(cls, state_dir: Path, *, create: bool = True, durable: bool = True) -> "Store":
        """`durable` waits for the disk at each commit, which a simulation need not."""
        path = Path(state_dir) / FILE_NAME
        if not create and not path.is_file():
            raise InputError(
                f"{state_dir} has no database; give the --state that serve or simulate used"
            )
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            db = sqlite3.connect(path, timeout=10)
            with ExitStack() as on_failure:
                on_failure.callback(db.close)
                schema.prepare(db, path)
                db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
                on_failure.pop_all()
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{path}: {error}; check the folder, or restore a backup") from None
        return cls(db)

    @property
    def connection(self) -> sqlite3.Connection:
        """For the other modules of this package."""
        return self._db

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def commit(self, batch: Batch, utility: Callable[[Set[str]], float]) -> None:
        """All or nothing. Each round that gains readings is valued again with `utility`."""
        with self._db as db:
            for correction in batch.corrections:
                apply_correction(db, correction)
            marks = ", ".join("?" * len(Reading._fields))
            db.executemany(
                f"INSERT OR IGNORE INTO readings ({_READING}) VALUES ({marks})", batch.readings
            )
            db.executemany(
                "INSERT INTO rounds VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE"
                " SET planned = excluded.planned, time_s = excluded.time_s",
                batch.rounds,
            )
            for number, time_s in {(reading.round, reading.time_s) for reading in batch.readings}:
                rows = db.execute(
                    "SELECT mote FROM readings WHERE time_s = ? AND fault IS NULL", (time_s,)
                )
                # A mote that has yet to hear of a new period samples between the rounds' starts.
                db.execute(
                    "INSERT INTO rounds VALUES (?, ?, 0, ?) ON CONFLICT DO UPDATE"
                    " SET delivered = excluded.delivered WHERE time_s = excluded.time_s",
                    (number, time_s, utility({mote for (mote,) in rows})),
                )
            db.executemany(
                "INSERT OR IGNORE INTO energy VALUES (?, ?, ?, ?, ?, ?, ?)",
                (
                    (*sample[:2], json.dumps(sample.state_ms), *sample[3:])
                    for sample in batch.energy
                ),
            )
            db.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", batch.events)
            db.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", batch.state.items())

    def load_state(self) -> dict[str, str]:
        return dict(self._db.execute("SELECT key, value FROM state"))

    def state_of(self, key: str) -> str | None:
        row = self._db.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
        return str(row[0]) if row else None

    def backup(self, path: Path) -> None:
        with closing(sqlite3.connect(path)) as copy:
            self._db.backup(copy)

    def count(self) -> int:
        """Of readings that have a value."""
        return int(self._db.execute("SELECT total(count) FROM series").fetchone()[0])

    def series(self) -> list[tuple[str, str, str]]:
        """Each mote, sensor and unit that has readings."""
        return self._db.execute("SELECT mote, sensor, unit FROM series").fetchall()

    def readings(
        self,
        since_s: float = -math.inf,
        until_s: float = math.inf,
        motes: Sequence[str] = (),
        sensors: Sequence[str] = (),
        faults: bool = False,
        *,
        newest_first: bool = False,
        after: tuple[float, str, str, int] | None = None,
    ) -> Iterator[Reading]:
        """One row at a time, by (time_s, mote, sensor, place); `after` resumes behind such a key."""
        query = f"SELECT {_READING} FROM readings"
        # Any other index would need the whole answer sorted before its first row.
        query += "" if len(motes) == len(sensors) == 1 else " INDEXED BY readings_by_time"
        query += " WHERE time_s >= ? AND time_s < ?" + ("" if faults else " AND fault IS NULL")
        for column, values in (("mote", motes), ("sensor", sensors)):
            query += f" AND {column} IN ({', '.join('?' * len(values))})" if values else ""
        if after:
            query += (
                f" AND (time_s, mote, sensor, place) {'<' if newest_first else '>'} (?, ?, ?, ?)"
            )
            if newest_first:  # the bounds on time are what the index can jump to
                until_s = min(until_s, math.nextafter(after[0], math.inf))
            else:
                since_s = max(since_s, after[0])
        way = "DESC" if newest_first else "ASC"
        query += f" ORDER BY time_s {way}, mote {way}, sensor {way}, place {way}"
        rows = self._db.execute(query, (since_s, until_s, *motes, *sensors, *(after or ())))
        return map(Reading._make, rows)

    def arrivals(self, after: int, limit: int) -> list[tuple[int, Reading]]:
        """In the order in which they were stored, each with its place in that order."""
        query = f"SELECT id, {_READING} FROM readings WHERE id > ? ORDER BY id LIMIT ?"
        return [(row[0], Reading(*row[1:])) for row in self._db.execute(query, (after, limit))]

    def last_arrival(self) -> int:
        return int(self._db.execute("SELECT max(id) FROM readings").fetchone()[0] or 0)

    def latest(self) -> list[Reading]:
        """The newest reading or fault of each sensor."""
        query = f"SELECT {_READING} FROM readings WHERE mote = ? AND sensor = ?"
        query += " ORDER BY time_s DESC, place DESC LIMIT 1"
        return [Reading(*self._db.execute(query, key[:2]).fetchone()) for key in self.series()]

    def trace(
        self, mote: str, sensor: str, span_s: float, points: int
    ) -> list[tuple[float, float]]:
        """Up to `points` readings, spread over the last `span_s`; each costs one index look-up."""
        where = "FROM readings WHERE mote = ? AND sensor = ?"
        first_s, last_s = (
            self._db.execute(f"SELECT {end}(time_s) {where}", (mote, sensor)).fetchone()[0]
            for end in ("min", "max")
        )
        found: list[tuple[float, float]] = []
        if last_s is not None:
            from_s = max(first_s, last_s - span_s)
            step_s = max((last_s - from_s) / points, 1e-3)
            query = f"SELECT time_s, value {where} AND time_s >= ? AND fault IS NULL ORDER BY time_s LIMIT 1"
            while row := self._db.execute(query, (mote, sensor, from_s)).fetchone():
                found.append(row)
                from_s = row[0] + step_s
        return found

    def values(self, mote: str, sensor: str, since_s: float, until_s: float) -> list[Value]:
        """Both ends included. Of a burst, these and the next two give only the first sample."""
        query = f"{_VALUES} AND time_s BETWEEN ? AND ? ORDER BY time_s"
        return self._db.execute(query, (mote, sensor, since_s, until_s)).fetchall()

    def values_before(self, mote: str, sensor: str, time_s: float, count: int) -> list[Value]:
        query = f"{_VALUES} AND time_s < ? ORDER BY time_s DESC LIMIT ?"
        return self._db.execute(query, (mote, sensor, time_s, count)).fetchall()[::-1]

    def values_after(self, mote: str, sensor: str, time_s: float, count: int) -> list[Value]:
        query = f"{_VALUES} AND time_s > ? ORDER BY time_s LIMIT ?"
        return self._db.execute(query, (mote, sensor, time_s, count)).fetchall()

    def rounds_between(self, since_s: float = -math.inf, until_s: float = math.inf) -> range:
        """The numbers of the rounds that start from `since_s`, and before `until_s`."""
        query = "SELECT (SELECT min(round) FROM rounds), (SELECT max(round) FROM rounds)"
        first, last = self._db.execute(query).fetchone()
        numbers = range(0) if first is None else range(first, last + 1)

        def start_s(number: int) -> float:
            query = "SELECT time_s FROM rounds WHERE round >= ? ORDER BY round LIMIT 1"
            return float(self._db.execute(query, (number,)).fetchone()[0])

        start, stop = (bisect.bisect_left(numbers, end, key=start_s) for end in (since_s, until_s))
        return numbers[start:stop]

    def round_times(self, numbers: Sequence[int]) -> list[tuple[int, float]]:
        """Of those of these rounds that are stored."""
        query = "SELECT round, time_s FROM rounds WHERE round IN (SELECT value FROM json_each(?))"
        return self._db.execute(f"{query} ORDER BY round", (json.dumps([*numbers]),)).fetchall()

    def time_span(self, first: int, last: int) -> tuple[float, float]:
        """The earliest and latest starts of these rounds."""
        query = "SELECT min(time_s), max(time_s) FROM rounds WHERE round BETWEEN ? AND ?"
        since_s, until_s = self._db.execute(query, (first, last)).fetchone()
        return (0.0, 0.0) if since_s is None else (since_s, until_s)

    def utility(self, points: int) -> list[RoundResult]:
        """Planned and delivered utility, summed over up to `points` spans of rounds."""
        (last,) = self._db.execute("SELECT max(round) FROM rounds").fetchone()
        size = max(last or 0, 0) // points + 1
        table = "rounds" if size < _SPAN_ROUNDS else "spans"
        size += -size % _SPAN_ROUNDS if table == "spans" else 0
        query = f"SELECT min(round), min(time_s), total(planned), total(delivered) FROM {table}"
        query += " WHERE round BETWEEN ? AND ?"
        rows = (
            self._db.execute(query, (n, n + size - 1)).fetchone()
            for n in range(0, (last or 0) + 1, size)
        )
        return [RoundResult(*row) for row in rows if row[0] is not None]

    def energy(self, mote: str) -> Iterator[EnergySample]:
        for row in self._db.execute("SELECT * FROM energy WHERE mote = ? ORDER BY time_s", (mote,)):
            yield EnergySample(row[0], row[1], json.loads(row[2]), *row[3:])

    def events(self, limit: int) -> list[Event]:
        """The latest, newest first."""
        query = "SELECT time_s, kind, mote, text FROM events ORDER BY id DESC LIMIT ?"
        return list(map(Event._make, self._db.execute(query, (limit,))))

    def numbered_events(self, before: int | None, mote: str | None) -> Iterator[tuple[int, Event]]:
        """Newest first, each with its place in the order of storing."""
        query = "SELECT id, time_s, kind, mote, text FROM events"
        query += " WHERE id < :before AND (:mote IS NULL OR mote = :mote) ORDER BY id DESC"
        values = {"before": math.inf if before is None else before, "mote": mote}
        rows = self._db.execute(query, values)
        return ((row[0], Event(*row[1:])) for row in rows)
