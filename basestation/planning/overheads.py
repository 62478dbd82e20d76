"""What a mote pays besides its rounds: sleep, check-ins, forming and downlink."""

import math
from collections import Counter

import numpy as np

from basestation.planning import constants
from basestation.planning.batteries import volts
from basestation.planning.costs import Costs, code_j, joules, sleep_j
from basestation.planning.exchanges import airtime_ms
from basestation.planning.guards import guard_listening, sync_gap_ms
from basestation.planning.network import Tree
from basestation.selection.program import Vector
from basestation.site.model import Mote
from protocol import downlink, frames, timing

DOCUMENT_BYTES = 3200  # per gateway and check-in; more would crowd the wave off the air
_TRIAL_CHECK_INS = 4  # in which the first mote tries an update, and the others wait
UPDATE_CHUNKS = 25  # per gateway and check-in; they mostly follow one path, so more fit
_SCHEDULE_BYTES = 260  # compressed, of a mote that is often awake
_QUEUED_CHUNKS = 3
_REPORT_BYTES = 100  # the mean upload of a check-in
_FAST_CHECK_IN_S = 60


class Overheads:
    """For one tree of check-ins."""

    def __init__(self, costs: Costs, tree: Tree) -> None:
        self.tree = tree
        self._costs = costs
        self._constants = constants.current()
        self._fit = self._constants.fit
        self._served: Counter[int] = Counter()
        for mote in tree:
            while mote in tree:
                self._served[mote] += 1
                mote = tree[mote]
        self._check_in_j = self._radio_j(self._fit.open_share)

    def background_j(self) -> Vector:
        """Per round: deep sleep, and a share of a check-in."""
        site, motes = self._costs.site, self._costs.motes
        asleep_j = [joules(mote, asleep_ma(mote), 1000 * site.period_s) for mote in motes]
        boot_j = [
            mote.board.boot_mc * volts(mote) / 1000 + code_j(mote, self._constants.code.check_in_ms)
            for mote in motes
        ]
        return np.asarray(
            asleep_j
            + (self._check_in_j + self.guard_j() + boot_j) * site.period_s / site.check_in_s
        )

    def guard_j(self) -> Vector:
        """At one regular check-in."""
        return np.asarray(self._guard_ms() * self._costs.listen_w / 1000)

    def forming_j(self) -> Vector:
        return np.asarray(self._fit.forming_check_ins * self._radio_j(1))

    def delivery_j(self) -> Vector:
        """Sending every mote a new schedule, with one extra check-in for stragglers."""
        return np.asarray(self._downlink_j(_SCHEDULE_BYTES) + self._check_in_j)

    def update_j(self, size: float) -> Vector:
        """Sending every mote this many bytes of an update, in the fast check-ins that it takes."""
        check_ins = len(self.tree) * size / (UPDATE_CHUNKS * downlink.CHUNK_BYTES)
        check_ins += _TRIAL_CHECK_INS if size else 0
        between_j = [sleep_j(mote, _FAST_CHECK_IN_S) for mote in self._costs.motes]
        return np.asarray(self._downlink_j(size) + check_ins * (self._check_in_j + between_j))

    def _downlink_j(self, size: float) -> Vector:
        """A mote stays awake while the chunks for itself and its branch pass through."""
        costs, fit = self._costs, self._fit
        chunks, cost = math.ceil(size / downlink.CHUNK_BYTES), np.zeros(len(costs.motes))
        for mote, served in self._served.items():
            passed = chunks * served + min(chunks, _QUEUED_CHUNKS) * _QUEUED_CHUNKS
            talk = costs.exchange(costs.motes[mote].id, costs.motes[self.tree[mote]].id)
            awake_ms = passed * fit.chunk_exchanges * talk.child_ms
            cost[mote] = awake_ms * costs.listen_w[mote] / 1000
        return cost

    def _guard_ms(self) -> Vector:
        """The mean wait that stray clocks cause at a regular check-in."""
        costs, site = self._costs, self._costs.site
        gaps_ms = {
            gateway: sync_gap_ms(site.motes[gateway].board, site.check_in_s)
            for gateway in site.gateways
        }
        guard_ms = np.zeros(len(costs.motes))
        for number, parent in self.tree.items():
            if parent < len(site.gateways):
                continue  # a gateway is always awake
            mote = costs.motes[number]
            rate = max(costs.links.get((g, mote.id), 0.0) / gap for g, gap in gaps_ms.items())
            leaf = self._served[number] == 1
            guard_ms[[number, parent]] += guard_listening(mote.board, site.check_in_s, rate, leaf)
        return guard_ms

    def _radio_j(self, open_share: float) -> Vector:
        """One check-in, without its boot and guard time."""
        costs, gateways, fit = self._costs, len(self._costs.site.gateways), self._fit
        relays, cost = set(self.tree.values()), np.zeros(len(costs.motes))
        for mote, parent in self.tree.items():
            board, stays = costs.motes[mote].board, 1 if mote in relays else open_share
            awake_ms = (1 + (parent >= gateways) + 2 * stays) * board.radio_start_ms
            awake_ms += stays * timing.STEP_MS + (mote in relays) * fit.gather_ms
            beacons_ms = stays * timing.BEACONS * airtime_ms(frames.BEACON_BYTES)
            hop = costs.hops[mote][parent]
            exchanges = fit.check_in_exchanges + fit.descendant_exchanges * (self._served[mote] - 1)
            if costs.sending.by_check_in:
                exchanges += fit.carrying_exchanges * self._served[mote]
                awake_ms += (mote not in relays) * board.radio_start_ms
            cost[mote] += awake_ms * costs.listen_w[mote] / 1000
            cost[mote] += joules(costs.motes[mote], board.send_ma, beacons_ms)
            cost[mote] += exchanges * (hop.child_j + _REPORT_BYTES * hop.child_byte_j)
        return cost


def asleep_ma(mote: Mote) -> float:
    """Deep sleep, with the divider, meters and built-in sensors. A user's own sensor adds nothing."""
    idle_ma = constants.current().idle_ma
    parts = [sensor.driver for sensor in mote.sensors] + [mote.gauge, mote.current_sensor]
    parts += ["divider"] if "battery" in mote.pins else []
    return mote.board.deep_sleep_ma + sum(idle_ma.get(part, 0.0) for part in parts if part)
