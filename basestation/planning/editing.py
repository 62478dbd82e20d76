"""A round that can be changed a mote at a time, with its costs kept up to date, and changed back."""

from collections.abc import Sequence
from typing import Any

from basestation.planning.network import Column, Network

ASLEEP = -1  # in place of a parent


class EditedRound:
    """`cost_j` stays what `Network.column` would give. Changes are on trial until `keep`."""

    def __init__(self, network: Network, column: Column) -> None:
        size = len(network.ids)
        self._network = network
        self.parent = [column.parents.get(mote, ASLEEP) for mote in range(size)]
        self.senses = [mote in column.sense for mote in range(size)]
        self.children: list[tuple[int, ...]] = [()] * size
        self.load = [0.0] * size  # bytes that each mote sends
        for mote, load in network.loads(column.sense, column.parents).items():
            self.children[column.parents[mote]] += (mote,)
            self.load[mote] = load
        self.cost_j: list[float] = column.cost_j.tolist()
        self._restart_j = [0.0] * size
        for parent in set(column.parents.values()):
            for mote, restart_j in self._restarts_j(parent):
                self._restart_j[mote] = restart_j
        self.before_j: dict[int, float] = {}  # of the motes whose cost the trial has changed
        self._journal: list[tuple[list[Any], int, Any]] = []

    def column(self) -> Column:
        sense = {mote for mote, senses in enumerate(self.senses) if senses}
        return self._network.column(sense, dict(enumerate(self.parent)))

    def keep(self) -> None:
        self.before_j, self._journal = {}, []

    def undo(self) -> None:
        for mote, cost_j in self.before_j.items():
            self.cost_j[mote] = cost_j
        for values, mote, value in reversed(self._journal):
            values[mote] = value
        self.keep()

    def add(self, mote: int, routes: Sequence[int]) -> bool:
        """Have a mote sense. Sleeping motes join along `routes`. False if that cannot be done."""
        if self.parent[mote] == ASLEEP and not self._join(mote, routes[mote], routes):
            return False
        self._sense(mote, True)
        return self._fits(mote)

    def drop(self, mote: int) -> None:
        self._sense(mote, False)
        self._release(mote)

    def move(self, mote: int, parent: int, routes: Sequence[int]) -> bool:
        """Give a mote and its branch another parent. After False, the trial must be undone."""
        self._release(self._detach(mote))
        return self._join(mote, parent, routes) and self._fits(mote)

    def drop_branch(self, mote: int) -> list[int]:
        """Gives the motes that sensed in it."""
        branch = [mote]
        for member in branch:
            branch += self.children[member]
        dropped = [member for member in reversed(branch) if self.senses[member]]
        for member in dropped:
            self.drop(member)
        return dropped

    def _fits(self, mote: int) -> bool:
        """Can the relays above take it all?"""
        network, own = self._network, self._network.report_bytes
        while (relay := self.parent[mote]) >= network.gateways:
            taken = self.load[relay] - self.senses[relay] * own[relay]
            if taken > network.most_bytes or len(self.children[relay]) > network.most_children:
                return False
            mote = relay
        return True

    def _join(self, mote: int, parent: int, routes: Sequence[int]) -> bool:
        network, path = self._network, [mote, parent]
        while path[-1] >= network.gateways and self.parent[path[-1]] == ASLEEP:
            if path[-1] in path[:-1]:
                return False
            path.append(routes[path[-1]])
        depth, above = len(path) - 1, path[-1]
        while above >= network.gateways:
            depth, above = depth + 1, self.parent[above]
        if above == ASLEEP or depth + self._height(mote) > network.most_hops:
            return False
        for place in reversed(range(len(path) - 1)):
            self._attach(path[place], path[place + 1])
        return True

    def _height(self, mote: int) -> int:
        height, level = 0, list(self.children[mote])
        while level:
            height, level = height + 1, [c for parent in level for c in self.children[parent]]
        return height

    def _release(self, mote: int) -> None:
        """Let a mote that has nothing left to do sleep, and likewise those above it."""
        while mote >= self._network.gateways and not self.senses[mote] and not self.children[mote]:
            mote = self._detach(mote)

    def _sense(self, mote: int, senses: bool) -> None:
        sign = 1 if senses else -1
        self._set(self.senses, mote, senses)
        self._pay(mote, sign * self._network.sense_j[mote])
        self._carry(mote, sign * self._network.report_bytes[mote])

    def _attach(self, mote: int, parent: int) -> None:
        self._set(self.parent, mote, parent)
        self._set(self.children, parent, (*self.children[parent], mote))
        self._pay_hop(mote, parent, 1)

    def _detach(self, mote: int) -> int:
        parent = self.parent[mote]
        self._set(self.parent, mote, ASLEEP)
        self._set(self.children, parent, tuple(c for c in self.children[parent] if c != mote))
        self._pay_hop(mote, parent, -1)
        self._set_restart(mote, 0.0)
        return parent

    def _pay_hop(self, mote: int, parent: int, sign: int) -> None:
        network, size = self._network, self.load[mote]
        hop = network.hops[mote][parent]
        self._pay(mote, sign * (network.wake_j[mote] + hop.child_j + size * hop.child_byte_j))
        self._pay(parent, sign * (hop.parent_j + size * hop.parent_byte_j))
        if size:
            self._carry(parent, sign * size)
        # The parent may have become a relay or ceased to be one, which concerns its siblings.
        for above in (parent, self.parent[parent]):
            for relay, restart_j in self._restarts_j(above):
                self._set_restart(relay, restart_j)

    def _carry(self, mote: int, size: float) -> None:
        hops, gateways = self._network.hops, self._network.gateways
        while mote >= gateways:
            parent = self.parent[mote]
            hop = hops[mote][parent]
            self._set(self.load, mote, self.load[mote] + size)
            self._pay(mote, size * hop.child_byte_j)
            self._pay(parent, size * hop.parent_byte_j)
            mote = parent

    def _restarts_j(self, parent: int) -> list[tuple[int, float]]:
        """All but one of a parent's relays nap until their turn, and they share the cost."""
        network, children = self._network, self.children
        if parent < network.gateways or not network.restart_j:
            return []
        share = 1 - 1 / (sum([1 for child in children[parent] if children[child]]) or 1)
        return [(c, share * network.restart_j[c] if children[c] else 0.0) for c in children[parent]]

    def _set_restart(self, mote: int, restart_j: float) -> None:
        if restart_j != self._restart_j[mote]:
            self._pay(mote, restart_j - self._restart_j[mote])
            self._set(self._restart_j, mote, restart_j)

    def _pay(self, mote: int, cost_j: float) -> None:
        self.before_j.setdefault(mote, self.cost_j[mote])
        self.cost_j[mote] += cost_j

    def _set(self, values: list[Any], mote: int, value: Any) -> None:
        self._journal.append((values, mote, values[mote]))
        values[mote] = value
