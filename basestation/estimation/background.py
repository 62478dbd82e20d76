"""What a site file tells the estimator, kept in the database because `export` is given no site."""

import base64
import json
from dataclasses import dataclass, field

import numpy as np

from basestation.errors import InputError
from basestation.records import Batch
from basestation.sensing.tasks import outputs_of
from basestation.site.accuracy import sensor_units
from basestation.site.model import Series, Site
from basestation.store import Store

_KEY = "estimation"
_FORMAT = 1
_MOST_HISTORY = 250_000  # values; the latest are kept


@dataclass(frozen=True, eq=False)
class Background:
    series: list[tuple[str, str, str]] = field(default_factory=list)  # mote, sensor and unit
    positions: dict[str, list[float]] = field(default_factory=dict)
    history: Series | None = None
    history_sensor: str = ""

    @classmethod
    def of(cls, site: Site) -> "Background":
        series = [
            (mote.id, channel.sensor, channel.unit)
            for mote in site.field_motes
            if mote.id not in site.revoked
            for task in mote.tasks
            for *_, channel in outputs_of(mote, task)
        ]
        positions = {m.id: list(m.position) for m in site.field_motes if m.position}
        if site.history is None:
            return cls(series, positions)
        rows = slice(-max(_MOST_HISTORY // len(site.history.columns), 2), None)
        history = Series(
            site.history.times_s[rows], site.history.columns, site.history.values[rows]
        )
        main_sensor = next(iter(sensor_units(site.field_motes)), "")
        return cls(
            series, positions, history, site.accuracy.sensor if site.accuracy else main_sensor
        )

    @classmethod
    def recall(cls, store: Store) -> "Background":
        """Empty for a database that was never told of its site."""
        text = store.state_of(_KEY)
        if text is None:
            return cls()
        stored = json.loads(text)
        if stored["format"] > _FORMAT:
            raise InputError("the state folder was written by a newer motewise; upgrade this one")
        history = None
        if columns := tuple(stored["history_motes"]):
            table = np.frombuffer(base64.b64decode(stored["history"]), "<f8")
            table = table.reshape(-1, 1 + len(columns))
            history = Series(table[:, 0], columns, table[:, 1:])
        series = [(mote, sensor, unit) for mote, sensor, unit in stored["series"]]
        return cls(series, stored["positions"], history, stored["history_sensor"])


def remember_site(store: Store, site: Site) -> None:
    """A mote that has left the site keeps its position, as it keeps its readings."""
    now = Background.of(site)
    table = (
        np.column_stack([now.history.times_s, now.history.values]) if now.history else np.empty(0)
    )
    stored = {
        "format": _FORMAT,
        "series": now.series,
        "positions": Background.recall(store).positions | now.positions,
        "history_sensor": now.history_sensor,
        "history_motes": now.history.columns if now.history else (),
        "history": base64.b64encode(table.astype("<f8").tobytes()).decode(),
    }
    if (text := json.dumps(stored)) != store.state_of(_KEY):
        store.commit(Batch(state={_KEY: text}), len)
