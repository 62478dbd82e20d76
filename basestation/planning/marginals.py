"""What each mote would add to a growing set. The search asks at every step, so it must be cheap."""

from collections.abc import Sequence

import numpy as np

from basestation.selection.program import Vector
from basestation.selection.utilities import Coverage, Distance, Utility, Variance


class Marginals:
    """For any utility, worked out afresh. Motes are numbered by their place in `ids`."""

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


class _Covering(Marginals):
    def __init__(self, utility: Coverage, ids: Sequence[str]) -> None:
        self.value = 0.0
        self._sets, self._sets_of = utility.sets, [utility.sets_of.get(name, ()) for name in ids]
        self._number = {name: mote for mote, name in enumerate(ids)}
        self._seen: set[int] = set()
        self._gains = [sum([self._sets[p][1] for p in places]) for places in self._sets_of]

    def gains(self) -> Vector:
        return np.maximum(self._gains, 0.0)

    def add(self, mote: int) -> None:
        for place in self._sets_of[mote]:
            if place not in self._seen:
                self._seen.add(place)
                names, weight = self._sets[place]
                self.value += weight
                for name in names:
                    if name in self._number:
                        self._gains[self._number[name]] -= weight


class _Conditioning(Marginals):
    def __init__(self, utility: Variance, ids: Sequence[str]) -> None:
        self._state = utility.given(())
        self._places = _places(utility, ids)
        self.value = 0.0

    def gains(self) -> Vector:
        return np.asarray(np.append(self._state.gains(), 0.0)[self._places])

    def add(self, mote: int) -> None:
        self._state.observe(self._places[mote])
        self.value = self._state.drop


class _Approaching(Marginals):
    def __init__(self, utility: Distance, ids: Sequence[str]) -> None:
        blind = np.full(utility.costs.shape[1], np.inf)
        self._costs = np.vstack([utility.costs, blind])[_places(utility, ids)]
        self._worth = utility.worth
        self.value = 0.0

    def gains(self) -> Vector:
        return self._worth(self._costs) - self.value

    def add(self, mote: int) -> None:
        self.value = float(self._worth(self._costs[mote : mote + 1])[0])
        self._costs = np.minimum(self._costs, self._costs[mote])


def marginals(utility: Utility, ids: Sequence[str]) -> Marginals:
    if isinstance(utility, Coverage):
        return _Covering(utility, ids)
    if isinstance(utility, Variance):
        return _Conditioning(utility, ids)
    return _Approaching(utility, ids) if isinstance(utility, Distance) else Marginals(utility, ids)


def _places(utility: Utility, ids: Sequence[str]) -> list[int]:
    """Of each mote among the utility's nodes; -1 if it is not one."""
    known = {name: place for place, name in enumerate(utility.nodes)}
    return [known.get(name, -1) for name in ids]
