"""Checks, from the world's truth, that every mote with power and a path comes back in time.

A mote is *reachable* while it has power and charge, and a chain of such motes joins it to a gateway
that the running base station can hear, over links that deliver half of their frames each way. From
then it has a budget in which to check in: eight check-ins, three more for each hop, and as long
again as it had been away, since both sides look less often as time passes.
"""

from dataclasses import dataclass

from basestation.simulation.invariants import Violation
from basestation.simulation.rig import Rig
from basestation.site import topology

_LEAST_DELIVERY = 0.5
_BUDGET_CHECK_INS, _CHECK_INS_PER_HOP = 8, 3
_PRESENT_CHECK_INS = 1.2


@dataclass
class _Watched:
    heard_s: float  # this and the next are the world's times
    reachable_s: float | None = None
    network_heard_s: float = 0.0


class RecoveryWatch:
    """Call `look` several times between check-ins."""

    def __init__(self, rig: Rig) -> None:
        self.worst_s = 0.0  # this and the next: from becoming reachable to checking in
        self.worst_check_ins = 0.0
        self.violations: dict[str, Violation] = {}  # by mote
        self._rig = rig
        self._check_in_s = 0  # the longest that the site has had
        self._motes: dict[str, _Watched] = {}

    def look(self) -> None:
        rig, hops, now_s = self._rig, self.reachable(), self._rig.world.now_s
        self._check_in_s = max(self._check_in_s, rig.site.check_in_s)
        for mote in rig.site.field_motes:
            watched = self._motes.setdefault(mote.id, _Watched(now_s))
            since_s = max(watched.heard_s, watched.reachable_s or now_s)
            heard_s = rig.controller.state.ledgers[mote.id].contact.heard_s
            if heard_s > watched.network_heard_s:
                watched.heard_s, watched.network_heard_s = now_s, heard_s
                self.worst_s = max(self.worst_s, now_s - since_s)
                self.worst_check_ins = max(
                    self.worst_check_ins, (now_s - since_s) / self._check_in_s
                )
            elif mote.id in hops:
                check_ins = _BUDGET_CHECK_INS + _CHECK_INS_PER_HOP * hops[mote.id]
                if now_s - since_s > check_ins * self._check_in_s + since_s - watched.heard_s:
                    text = f"was reachable from {since_s:.0f} s, and had not checked in by {now_s:.0f} s"
                    self.violations.setdefault(mote.id, Violation("recovery", mote.id, text))
            watched.reachable_s = (watched.reachable_s or now_s) if mote.id in hops else None

    def all_are_back(self) -> bool:
        recent_s = self._rig.world.now_s - _PRESENT_CHECK_INS * self._rig.site.check_in_s
        reachable = self.reachable().keys() & self._motes.keys()
        return all(self._motes[mote].heard_s > recent_s for mote in reachable)

    def reachable(self) -> dict[str, int]:
        """The site's motes that are, each with its hops."""
        rig, air = self._rig, self._rig.world.air
        chips = {mote: rig.world.boards[mote].chip for mote in rig.site.motes}
        alive = {m for m, chip in chips.items() if chip.powered and chip.supply.flat_us is None}
        gateways = [g for g in rig.site.gateways if g in alive and chips[g].uart.plugged]
        relays = alive - (set(rig.site.gateways) - set(gateways))
        links = {
            pair: 1.0
            for pair in air.links
            if relays.issuperset(pair) and air.delivery(*pair) >= _LEAST_DELIVERY
        }
        hops = topology.hops(gateways if rig.serving else (), links)
        return {mote: count for mote, count in hops.items() if count}
