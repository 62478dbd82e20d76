"""Finds motes whose readings stay far from what the other motes imply.

An estimate soon follows a mote's own readings, wherever they go, so the band here is made without
them. A mote that is far outside it is *suspect*. Its readings are then withheld from fits, or the
model would learn to expect them, until they return or have lasted for as long as a fit looks back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from basestation import wording
from basestation.estimation.groups import Group
from basestation.estimation.live import LiveField
from basestation.estimation.model import FieldModel, Track
from basestation.estimation.stored import FIT_ROUNDS, readings_around
from basestation.records import Alert
from basestation.store import Store

_FAR_SIGMAS = 6.0
_BACK_SIGMAS = 3.0
# A sigma is at least this share of the spread of all values, so that small departures are no alarm.
_LEAST_SIGMA = 0.3
_LEAST_EARLY_SIGMA = 1.5  # until the model has seen both night and day
_NIGHT_AND_DAY_S = 20 * 3600
_PERSIST_S = 1800
_PERSIST_READINGS = 3


class Departure(NamedTuple):
    amount: float  # of a reading from the middle of its band
    sigmas: float  # the same, without its sign


class Plausibility:
    def __init__(self, field: LiveField) -> None:
        self._field = field
        self._models: list[tuple[Group, FieldModel | None]] = []
        self._since_s: dict[tuple[str, str], float] = {}  # by suspect mote and sensor
        self._arrival = 0
        self._alerts: list[Alert] = []

    def alerts(self, store: Store) -> list[Alert]:
        """Call it as readings arrive. They are judged by models that have not yet seen them."""
        numbers, arrival = store.rounds_between(), store.last_arrival()
        if not numbers or arrival == self._arrival:
            return self._alerts
        since_s, alerts = {}, []
        for group, model in self._models or self._field.models(store):
            if model is None or model.span_s < _PERSIST_S:
                continue
            readings = readings_around(store, group.motes, group.sensor, numbers[-1], numbers[-1])
            anomalies = model.anomalies([each.track for each in readings])
            keys = [(mote, group.sensor) for mote in group.motes]
            suspects = _suspects(model, anomalies, [key in self._since_s for key in keys])
            for mote, departure in suspects.items():
                times_s = anomalies[mote].times_s
                began_s = self._since_s.get(keys[mote]) or _began_s(
                    model, anomalies, mote, suspects
                )
                since_s[keys[mote]] = began_s
                lasting = times_s[-1] - began_s >= _PERSIST_S
                if lasting and (times_s >= began_s).sum() >= _PERSIST_READINGS:
                    alerts.append(_alert(group, mote, departure, began_s))
        oldest_s = store.time_span(numbers[-1] - FIT_ROUNDS, numbers[-1])[0]
        self._field.withhold({key: each for key, each in since_s.items() if each >= oldest_s})
        self._since_s, self._alerts, self._arrival = since_s, alerts, arrival
        self._models = self._field.models(store)
        return alerts


def _suspects(
    model: FieldModel, anomalies: Sequence[Track], before: Sequence[bool]
) -> dict[int, Departure]:
    """By their newest readings. The worst goes first, since it makes its neighbours look wrong."""
    found: dict[int, Departure] = {}
    open_ = [mote for mote, track in enumerate(anomalies) if len(track.values)]
    while open_:
        departures = {mote: _departure(model, anomalies, mote, -1, found) for mote in open_}
        open_ = [
            m for m in open_ if departures[m].sigmas > (_BACK_SIGMAS if before[m] else _FAR_SIGMAS)
        ]
        if open_:
            worst = max(open_, key=lambda mote: departures[mote].sigmas)
            found[worst] = departures[worst]
            open_.remove(worst)
    return found


def _began_s(
    model: FieldModel, anomalies: Sequence[Track], mote: int, suspects: dict[int, Departure]
) -> float:
    """Readings arrive in batches, so the newest need not be the first that was far out."""
    first = len(anomalies[mote].values) - 1
    while first and _departure(model, anomalies, mote, first - 1, suspects).sigmas > _FAR_SIGMAS:
        first -= 1
    return float(anomalies[mote].times_s[first])


def _departure(
    model: FieldModel,
    anomalies: Sequence[Track],
    mote: int,
    at: int,
    suspects: dict[int, Departure],
) -> Departure:
    """Of one reading, given the nearest in time of each other mote that is not suspect."""
    motes = [
        m for m, t in enumerate(anomalies) if len(t.values) and m != mote and m not in suspects
    ]
    time_s = anomalies[mote].times_s[at]
    nearest = [(anomalies[m], np.abs(anomalies[m].times_s - time_s).argmin()) for m in motes]
    times_s = np.array([*(track.times_s[place] for track, place in nearest), time_s])
    values = np.array([track.values[place] for track, place in nearest])
    covariance = model.covariance([*motes, mote], times_s)
    weights = np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1])
    amount = float(anomalies[mote].values[at] - weights @ values)
    least = _LEAST_SIGMA if model.span_s >= _NIGHT_AND_DAY_S else _LEAST_EARLY_SIGMA
    spread = np.median(covariance.diagonal()) + model.usual[0].var()
    variance = max(covariance[-1, -1] - weights @ covariance[:-1, -1], least**2 * spread)
    return Departure(amount, abs(amount) / float(np.sqrt(variance)))


def _alert(group: Group, mote: int, departure: Departure, since_s: float) -> Alert:
    amount = wording.quantity(abs(departure.amount), group.unit, 2)
    return Alert(
        "implausible",
        group.motes[mote],
        group.sensor,
        f"It keeps reading {group.sensor} about {amount} "
        f"{'above' if departure.amount > 0 else 'below'} what is expected of it.",
        "Check whether the sensor has been moved, covered or damaged; its readings are kept.",
        since_s,
    )
