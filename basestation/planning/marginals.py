"""What each mote would add to a changing set. Searches ask at every step, so it must be cheap."""

from collections.abc import Sequence

import numpy as np

from basestation.selection.program import Vector
from basestation.selection.utilities import Additive, Coverage, Distance, Utility, Variance


class Marginals:
    """For any utility, worked out afresh. Motes are numbered by their place in `ids`."""

    quick = False  # does a change take little time, however large the site?

    def __init__(self, utility: Utility, ids: Sequence[str]) -> None:
        self.value = 0.0
        self._utility = utility
        self._ids = ids
        self._chosen: set[str] = set()

    def gains(self) -> Vector:
        return self._utility.gains(self._chosen, self._ids)

    def add(self, mote: int) -> None:
        self._chosen.add(self._ids[mote])
        self.value = self._utility(self._chosen)

    def remove(self, motes: Sequence[int]) -> None:
        self._chosen -= {self._ids[mote] for mote in motes}
        self.value = self._utility(self._chosen)


class _Covering(Marginals):
    quick = True

    def __init__(self, utility: Coverage, ids: Sequence[str]) -> None:
        number = {name: mote for mote, name in enumerate(ids)}
        self.value = 0.0
        self._targets_of = [utility.sets_of.get(name, ()) for name in ids]
        self._weights = [weight for _, weight in utility.sets]
        self._seers = [
            np.array([number[name] for name in names if name in number], np.intp)
            for names, _ in utility.sets
        ]
        self._seen = [0] * len(utility.sets)  # by how many chosen motes
        self._gains = np.array(
            [sum(self._weights[t] for t in ts) for ts in self._targets_of], float
        )

    def gains(self) -> Vector:
        return np.asarray(np.maximum(self._gains, 0.0))

    def add(self, mote: int) -> None:
        for target in self._targets_of[mote]:
            self._seen[target] += 1
            if self._seen[target] == 1:
                self.value += self._weights[target]
                self._gains[self._seers[target]] -= self._weights[target]

    def remove(self, motes: Sequence[int]) -> None:
        for target in (target for mote in motes for target in self._targets_of[mote]):
            self._seen[target] -= 1
            if not self._seen[target]:
                self.value -= self._weights[target]
                self._gains[self._seers[target]] += self._weights[target]


class _Adding(Marginals):
    quick = True

    def __init__(self, utility: Additive, ids: Sequence[str]) -> None:
        self.value = 0.0
        self._weights = utility.gains(frozenset(), ids)
        self._gains = self._weights.copy()

    def gains(self) -> Vector:
        return self._gains.copy()

    def add(self, mote: int) -> None:
        self.value += self._weights[mote]
        self._gains[mote] = 0

    def remove(self, motes: Sequence[int]) -> None:
        for mote in motes:
            self.value -= self._weights[mote]
            self._gains[mote] = self._weights[mote]


class _Conditioning(Marginals):
    def __init__(self, utility: Variance, ids: Sequence[str]) -> None:
        super().__init__(utility, ids)
        self._given = utility.given
        self._state = utility.given(())
        self._places = _places(utility, ids)

    def gains(self) -> Vector:
        return np.asarray(np.append(self._state.gains(), 0.0)[self._places])

    def add(self, mote: int) -> None:
        self._chosen.add(self._ids[mote])
        self._state.observe(self._places[mote])
        self.value = self._state.drop

    def remove(self, motes: Sequence[int]) -> None:
        self._chosen -= {self._ids[mote] for mote in motes}
        self._state = self._given(self._chosen)
        self.value = self._state.drop


class _Approaching(Marginals):
    def __init__(self, utility: Distance, ids: Sequence[str]) -> None:
        self._nearest = np.full(utility.costs.shape[1], np.inf)
        self._costs = np.vstack([utility.costs, self._nearest])[_places(utility, ids)]
        self._members = np.zeros(len(ids), bool)
        self._worth = utility.worth
        self.value = 0.0

    def gains(self) -> Vector:
        return self._worth(np.minimum(self._costs, self._nearest)) - self.value

    def add(self, mote: int) -> None:
        self._members[mote] = True
        self._set(np.minimum(self._nearest, self._costs[mote]))

    def remove(self, motes: Sequence[int]) -> None:
        self._members[list(motes)] = False
        self._set(self._costs[self._members].min(axis=0, initial=np.inf))

    def _set(self, nearest: Vector) -> None:
        self._nearest, self.value = nearest, float(self._worth(nearest[None])[0])


def marginals(utility: Utility, ids: Sequence[str]) -> Marginals:
    if isinstance(utility, Coverage):
        return _Covering(utility, ids)
    if isinstance(utility, Additive):
        return _Adding(utility, ids)
    if isinstance(utility, Variance):
        return _Conditioning(utility, ids)
    return _Approaching(utility, ids) if isinstance(utility, Distance) else Marginals(utility, ids)


def _places(utility: Utility, ids: Sequence[str]) -> list[int]:
    """Of each mote among the utility's nodes; -1 if it is not one."""
    known = {name: place for place, name in enumerate(utility.nodes)}
    return [known.get(name, -1) for name in ids]
