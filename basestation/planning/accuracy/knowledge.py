"""What is known of the field, and the error that it makes us expect."""

from collections.abc import Mapping, Sequence

import numpy as np

from basestation.estimation.background import Background
from basestation.estimation.groups import Group, groups_of
from basestation.estimation.model import DAY_S, HARMONICS, NO_READINGS, PARTS, SLOW, FieldModel
from basestation.estimation.smoother import smooth
from basestation.estimation.stored import tracks_to_fit
from basestation.planning.model import Request
from basestation.planning.patterns import Mask
from basestation.selection.program import Vector
from basestation.store import Store

# A guess, until there are readings. A room's air moves by the better part of a degree in an hour,
# which is about what a thermostat lets it; as a random walk, that is 0.1 °C in a minute. Sun and
# wind give several times as much. No mote is taken to say anything of another.
_ASSUMED_VARIANCE_PER_S = 0.1**2 / 60
_ASSUMED_MEMORY_S = 6 * 3600
_UNSHARED = 0.3  # of what neighbours could explain; they do not, being read rarely too
_POINTS_IN_A_GAP = 12
_ROUNDS_SCORED = 240


class Knowledge:
    """Motes are numbered as in `ids`. One without the sensor is planned like a typical one."""

    def __init__(self, request: Request, ids: Sequence[str]) -> None:
        site = request.site
        assert site.accuracy
        self._period_s, self._size = site.period_s, len(ids)
        self._models: list[tuple[list[int], FieldModel]] = []
        self.assumed = False  # was there, for some motes, neither a history nor enough readings?
        number = {mote: place for place, mote in enumerate(ids)}
        for group in groups_of(Background.of(site), sensors=[site.accuracy.sensor]):
            model = _fitted(group, request)
            self.assumed |= model is None
            if places := [place for place, mote in enumerate(group.motes) if mote in number]:
                model = model.of(places) if model else _assumed(len(places))
                self._models.append(([number[group.motes[place]] for place in places], model))
        self.motes = [mote for motes, _ in self._models for mote in motes]
        self._gap_errors: dict[int, Vector] = {}
        # By mode: each mote's covariance with itself, as far as others cannot tell its value.
        self._alone = [_alone(model) for _, model in self._models]

    def error(self, samples: Mapping[int, Mask], length: int) -> float:
        """The filled table's root mean square error, if each mote repeats its pattern for ever."""
        total = 0.0
        for motes, model in self._models:
            read = np.column_stack([samples.get(mote, np.zeros(length, bool)) for mote in motes])
            margin = min(2 * max(map(longest_gap, read.T[read.any(axis=0)]), default=0), length)
            scored = min(length, max(_ROUNDS_SCORED, margin))
            rounds = np.arange(-margin, scored + margin)
            wanted = ~read[rounds % length] & ((rounds >= 0) & (rounds < scored))[:, None]
            table = np.where(read[rounds % length], 0.0, np.nan)
            times_s = rounds.astype(float) * self._period_s
            found = smooth(
                model, times_s, table, wanted, np.ones(len(rounds)), np.ones(table.shape)
            )
            total += found.variances[wanted].sum() / scored
        return float(np.sqrt(total / max(len(self.motes), 1)))

    def gap_error(self, rounds: int) -> Vector:
        """By mote: a quick guess at the sum of squared errors between two readings so far apart."""
        if rounds not in self._gap_errors:
            count = min(rounds - 1, _POINTS_IN_A_GAP)
            since = 0.5 + (rounds - 1) * (np.arange(count) + 0.5) / max(count, 1)
            lags_s = np.concatenate([[0, rounds], since]) * self._period_s
            errors = np.full(self._size, np.nan)
            for (motes, model), alone in zip(self._models, self._alone, strict=True):
                by_lag = np.exp(-lags_s[:, None] * model.rates) @ alone
                whole, ends, before = by_lag[0] + model.noise, by_lag[1], by_lag[2:]
                after = before[::-1]
                known = whole * (before**2 + after**2) - 2 * ends * before * after
                left = whole - known / (whole**2 - ends**2)
                errors[motes] = left.sum(axis=0) * (rounds - 1) / max(count, 1)
            typical = np.median(errors[self.motes]) if self.motes else rounds - 1.0
            self._gap_errors[rounds] = np.nan_to_num(errors, nan=typical)
        return self._gap_errors[rounds]

    def likeness(self) -> Vector:
        """By mote and mote, from 0 to 1: how much one's changes say of the other's."""
        likeness = np.zeros((self._size, self._size))
        for motes, model in self._models:
            sizes = model.modes.sum(axis=2) @ -np.expm1(-model.fast_s * model.rates)
            changes = np.tensordot(sizes, model.covariances, 1)
            squares = changes**2 / np.outer(changes.diagonal(), changes.diagonal())
            likeness[np.ix_(motes, motes)] = squares
        return likeness


def longest_gap(samples: Mask) -> int:
    """In rounds, of a pattern that repeats and is not empty."""
    places = np.flatnonzero(samples)
    return int(np.diff(places, append=places[0] + len(samples)).max())


def _fitted(group: Group, request: Request) -> FieldModel | None:
    """A night's readings would pass for a field that never changes, so they wait for the day's."""
    tracks = [NO_READINGS] * len(group.motes)
    if request.state_dir:
        with Store.open(request.state_dir, create=False) as store:
            if numbers := store.rounds_between():
                since_s, until_s = store.time_span(numbers[0], numbers[-1])
                if until_s - since_s >= 0.9 * min(DAY_S, request.site.lifetime_s / 2):
                    tracks = tracks_to_fit(store, group, numbers[-1])
    return group.fit(tracks)


def _assumed(size: int) -> FieldModel:
    own = np.zeros((PARTS, size))
    own[SLOW] = _ASSUMED_VARIANCE_PER_S * _ASSUMED_MEMORY_S / 2
    shared, usual = np.zeros((PARTS, size, size)), np.zeros((1 + 2 * HARMONICS, size))
    return FieldModel(_ASSUMED_MEMORY_S / 10, _ASSUMED_MEMORY_S, shared, own, 1e-6, usual)


def _alone(model: FieldModel) -> Vector:
    whole = np.einsum("kii->ki", model.covariances)
    padded = model.covariances + 1e-9 * whole.max() * np.eye(model.size)
    unexplained = np.minimum(1 / np.einsum("kii->ki", np.linalg.inv(padded)), whole)
    return np.asarray(model.modes.sum(axis=2).T @ (unexplained + _UNSHARED * (whole - unexplained)))
