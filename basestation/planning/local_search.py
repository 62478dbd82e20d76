"""Improves a round by small changes: a mote changes parent, starts or stops sensing, or hands over.

Energy is charged by a `Tariff`, whose prices can rise with use. A pass first estimates every change
at fixed prices, with arrays. Only those that look good are tried, and kept if they truly gain.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basestation.planning.editing import ASLEEP, EditedRound
from basestation.planning.marginals import marginals
from basestation.planning.network import Column, Network
from basestation.planning.tariff import Tariff
from basestation.selection.program import Vector

_PARENTS_TRIED = 2
_COSTLY = 0.3  # of its branch's worth, for a relay to be tried without
_STAND_INS = 2  # motes that may take over from one that stops sensing
_SLOW_CHANGES = 12  # of who senses, per pass, where the utility is slow to work out


class _Quotes(NamedTuple):
    """Estimates for one pass."""

    routes: list[int]  # each mote's parent, or its best one if it sleeps
    sensing: Vector  # what it would cost to have each mote sense
    moves: list[tuple[int, list[int]]]  # motes with parents that look cheaper, the best first


class LocalSearch:
    """With `trees_only`, the motes that sense stay the same."""

    def __init__(self, network: Network, trees_only: bool = False) -> None:
        self.network = network
        self._trees_only = trees_only
        self._random = np.random.default_rng(0)
        self._least_gain = 1e-9 * network.ceiling
        size, width = len(network.ids), max(map(len, network.hops))
        # A row per mote and a column per parent. Rows are padded with hops of no use.
        self._parents = np.zeros((size, width), np.intp)
        self._padding = np.full((size, width), np.inf)
        self._hops = np.zeros((4, size, width))
        for mote, hops in enumerate(network.hops):
            self._parents[mote, : len(hops)] = list(hops)
            self._padding[mote, : len(hops)] = 0
            self._hops[:, mote, : len(hops)] = np.reshape(list(hops.values()), (-1, 4)).T
        self._wake_j, self._bytes = np.array(network.wake_j), np.array(network.report_bytes)
        # What a parent pays for a child, and for a byte, on average.
        self._hop_j, self._byte_j = self._hops[[1, 3]].sum(axis=(1, 2)) / len(network.edges[0])
        self._worth = marginals(network.utility, network.ids)
        self._sensing: set[int] = set()  # as `_worth` has it

    def improve(self, column: Column, tariff: Tariff) -> Column:
        """One pass."""
        edit = EditedRound(self.network, column)
        quotes = self._quote(edit, tariff)
        for mote, parents in quotes.moves:
            for parent in parents:
                if edit.parent[mote] == ASLEEP:
                    break
                gain = 0.0 if edit.move(mote, parent, quotes.routes) else -math.inf
                if self._settle(edit, tariff, gain):
                    break
        if not self._trees_only:
            self._worth.remove(sorted(self._sensing - column.sense))
            for mote in sorted(column.sense - self._sensing):
                self._worth.add(mote)
            self._change_sensing(edit, tariff, self._quote(edit, tariff), sorted(column.sense))
            self._sensing = {mote for mote, senses in enumerate(edit.senses) if senses}
        return edit.column()

    def _settle(self, edit: EditedRound, tariff: Tariff, gain: float) -> bool:
        """Keep the trial if its gain in utility is more than its charge."""
        if gain > -math.inf and gain - tariff.of_trial(edit) > self._least_gain:
            edit.keep()
            return True
        edit.undo()
        return False

    def _change_sensing(
        self, edit: EditedRound, tariff: Tariff, quotes: _Quotes, sense: list[int]
    ) -> None:
        worth = self._worth
        most = None if worth.quick else _SLOW_CHANGES
        prices = np.full(len(edit.senses), np.inf)  # of motes that are still worth a try
        prices[self.network.sensors] = quotes.sensing[self.network.sensors]
        prices[sense] = np.inf
        for _ in range(most or len(prices)):
            mote, before = self._most_profitable(prices), worth.value
            if mote is None:
                break
            worth.add(mote)
            gain = worth.value - before if edit.add(mote, quotes.routes) else -math.inf
            if not self._settle(edit, tariff, gain):
                worth.remove([mote])
            prices[mote] = np.inf
        for mote in self._random.permutation(sense)[:most].tolist():
            self._hand_over(edit, tariff, mote, quotes.routes, prices)
        for relay in self._costly_relays(edit, tariff)[:most]:
            if edit.children[relay]:
                before, dropped = worth.value, edit.drop_branch(relay)
                worth.remove(dropped)
                if not self._settle(edit, tariff, worth.value - before):
                    for mote in dropped:
                        worth.add(mote)

    def _most_profitable(self, prices: Vector) -> int | None:
        profits = np.where(prices < np.inf, self._worth.gains(), 0) - prices
        mote = int(np.argmax(profits))
        return mote if profits[mote] > self._least_gain else None

    def _costly_relays(self, edit: EditedRound, tariff: Tariff) -> list[int]:
        """Those that alone cost a good part of what their branch is likely to be worth."""
        charges, load = tariff.charges(np.array(edit.cost_j)), np.array(edit.load)
        per_byte = self._worth.value / (self._bytes @ edit.senses or 1)
        relays = np.flatnonzero((charges > _COSTLY * per_byte * load) & (load > self._bytes))
        return sorted(relays.tolist(), key=edit.load.__getitem__)

    def _hand_over(
        self, edit: EditedRound, tariff: Tariff, mote: int, routes: list[int], prices: Vector
    ) -> None:
        """Try the round without this mote's readings, with or without others in their place."""
        worth, before, added = self._worth, self._worth.value, []
        edit.drop(mote)
        worth.remove([mote])
        for _ in range(_STAND_INS):
            other = self._most_profitable(prices)
            if other is None or edit.senses[other]:
                break
            if not edit.add(other, routes):
                before = math.inf
                break
            worth.add(other)
            added.append(other)
        if self._settle(edit, tariff, worth.value - before):
            prices[added] = np.inf
        else:
            worth.remove(added)
            worth.add(mote)

    def _quote(self, edit: EditedRound, tariff: Tariff) -> _Quotes:
        network, parents = self.network, self._parents
        child_j, parent_j, child_byte_j, parent_byte_j = self._hops
        cost_j, routes, load = np.array(edit.cost_j), np.array(edit.parent), np.array(edit.load)
        motes, size = np.arange(len(routes)), max(self._bytes.max(), 1)
        awake, asleep = routes != ASLEEP, (routes == ASLEEP) & (motes >= network.gateways)
        report_j = 2 * size * self._byte_j + 1e-12
        price = tariff.prices(cost_j, asleep * self._wake_j + self._hop_j + report_j)
        byte_price = np.where(asleep, price, tariff.prices(cost_j, report_j))
        own = byte_price[:, None] * child_j
        hop_fixed = own + price[parents] * parent_j + self._padding
        hop_fixed[self._full(routes, load + size)[parents] & asleep[:, None]] = np.inf
        hop_byte = byte_price[:, None] * child_byte_j + byte_price[parents] * parent_byte_j
        # Bellman-Ford: the price of joining the tree, and of a byte from there to a gateway.
        now = np.argmax((parents == routes[:, None]) & (self._padding == 0), axis=1)
        waking, place = asleep * price * self._wake_j, now
        fixed, per_byte = np.where(asleep, np.inf, 0.0), np.zeros(len(routes))
        for _ in range(network.most_hops + 1):
            via_fixed, via_byte = hop_fixed + fixed[parents], hop_byte + per_byte[parents]
            place = np.where(asleep, np.argmin(via_fixed + size * via_byte, axis=1), now)
            fixed = np.where(asleep, waking + via_fixed[motes, place], 0.0)
            previous, per_byte = per_byte, (awake | asleep) * via_byte[motes, place]
            if np.array_equal(previous, per_byte):
                break
        routes = np.where(awake | asleep & (fixed < np.inf), parents[motes, place], ASLEEP)
        sensing = fixed + self._bytes * per_byte + byte_price * network.sense_j
        offers = via_fixed + load[:, None] * via_byte
        offers[motes, now] = np.inf
        offers[routes[parents] == motes[:, None]] = np.inf
        paid = own[motes, now] + load * per_byte + self._freed(edit, tariff, parent_j[motes, now])
        return _Quotes(routes.tolist(), sensing, self._cheaper(offers - paid[:, None], awake))

    def _full(self, routes: NDArray[np.intp], load: Vector) -> NDArray[np.bool_]:
        """The motes behind a relay that could not take `load`."""
        full = (load - self._bytes > self.network.most_bytes) & (routes != ASLEEP)
        for _ in range(self.network.most_hops if full.any() else 0):
            full |= full[routes] & (routes != ASLEEP)
        return np.asarray(full)

    def _freed(self, edit: EditedRound, tariff: Tariff, parent_j: Vector) -> Vector:
        """What the motes above each would save if it left, apart from its bytes."""
        cost_j = np.array(edit.cost_j)
        price = tariff.prices(cost_j, np.full(len(cost_j), -self._hop_j - 1e-12))
        freed = price[edit.parent] * parent_j
        alone, whole = freed.copy(), tariff.charges(cost_j)
        for relay, children in enumerate(edit.children):
            if len(children) == 1 and relay >= self.network.gateways and not edit.senses[relay]:
                freed[children[0]] = whole[relay] + alone[relay]
        return np.asarray(freed)

    def _cheaper(self, extra: Vector, awake: NDArray[np.bool_]) -> list[tuple[int, list[int]]]:
        least = extra.min(axis=1)
        motes = np.flatnonzero(awake & (least < -self._least_gain))
        motes = motes[np.argsort(least[motes])]
        places = np.argsort(extra[motes], axis=1)[:, :_PARENTS_TRIED]
        return [
            (mote, [int(self._parents[mote, p]) for p in best if extra[mote, p] < 0])
            for mote, best in zip(motes.tolist(), places.tolist(), strict=True)
        ]
