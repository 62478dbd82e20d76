"""What the firmware's activities cost, from a board's profile and the quality of its links.

Durations of code are estimates, checked against the emulator's meters and not on hardware.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from basestation.planning.batteries import volts
from basestation.planning.exchanges import (
    FRAME_MS,
    NOTICE_BYTES,
    UPLOAD_BYTES,
    Exchange,
    airtime_ms,
    exchange,
)
from basestation.planning.network import Column, Hop, Network, Tree
from basestation.selection.program import Vector
from basestation.sensing.tasks import sensing_cost
from basestation.site import topology
from basestation.site.model import Links, Mote, Site
from protocol import frames, mail, timing
from protocol.parcels import OVERHEAD_BYTES
from protocol.reports import RECORDS_HEADER_BYTES

DOCUMENT_BYTES = 2500  # per gateway and muster; more would crowd the wave off the air
UPDATE_CHUNKS = 25  # per gateway and muster; they mostly follow one path, so more fit
_PARENTS_CONSIDERED = 10
_WAKE_CPU_MS = 7.0
_CLOCK_GAP_PPM = 100  # the mean wait for a partner, per time since the two last met
_ATTACH_MS = 60.0  # listening for a parent's beacon
_GATHER_MS = 200.0  # listening for the children's reports
_CROWDING_MS = 3.5  # of waiting for the air in a muster, per neighbour
_MUSTER_FRAMES_EACH = 0.35  # health reports and acknowledgements, per mote served
_GUARD_EXTRA_PPM = 50  # for daily swings, and the odd muster that has to be searched for
_SCHEDULE_BYTES = 200  # compressed, of a mote that is often awake
_CHUNK_MS = 130.0  # to fetch one and hand it on, while other hops do the same
_QUEUED_CHUNKS = 3
_FORMING_MUSTERS = 7
_FORMING_LISTEN_S = 3  # for the first muster, and with clocks whose rate is not yet learnt


class Costs:
    """`network` has the costs of a round; the rest is what a mote pays besides."""

    def __init__(self, site: Site, links: Links, absent: Collection[str]) -> None:
        self.site = site
        self._links = links
        depth = topology.hops(site.gateways, links, {*absent, *site.revoked})
        ids = [*site.gateways, *(mote.id for mote in site.field_motes if mote.id in depth)]
        self.motes = motes = [site.motes[mote] for mote in ids]
        self._listen_w = [mote.board.listen_ma * volts(mote) / 1000 for mote in motes]
        sensing = [sensing_cost(mote) for mote in motes]
        header = OVERHEAD_BYTES + RECORDS_HEADER_BYTES
        self.network = Network(
            ids=ids,
            gateways=len(site.gateways),
            utility=site.utility,
            hops=self._hops(ids, depth),
            wake_j=[self._wake_j(mote) for mote in motes],
            sense_j=[
                _joules(m, m.board.cpu_ma, c.duration_ms)
                for m, c in zip(motes, sensing, strict=True)
            ],
            report_bytes=[
                c.record_bytes + header * math.ceil(c.record_bytes / 200) for c in sensing
            ],
            most_hops=timing.MAX_HOPS,
        )
        self.muster_tree = self.network.shortest_paths(self._muster_length)
        self._muster_j = self._musters()

    def background_j(self) -> Vector:
        """Per round: deep sleep, and a share of a muster."""
        site = self.site
        sleep_j = [
            _joules(mote, mote.board.deep_sleep_ma, 1000 * site.period_s) for mote in self.motes
        ]
        guard_j = self._guard_ms() * self._listen_w / 1000
        boot_j = [mote.board.boot_mc * volts(mote) / 1000 for mote in self.motes]
        return np.asarray(
            sleep_j + (self._muster_j + guard_j + boot_j) * site.period_s / site.check_in_s
        )

    def muster_parents(self) -> dict[str, str]:
        return {
            self.motes[mote].id: self.motes[parent].id for mote, parent in self.muster_tree.items()
        }

    def forming_j(self) -> Vector:
        return np.asarray(
            _FORMING_MUSTERS * self._muster_j + _FORMING_LISTEN_S * np.array(self._listen_w)
        )

    def delivery_j(self) -> Vector:
        """Sending every mote a new schedule, with one extra muster for stragglers."""
        return np.asarray(self._mail_j(_SCHEDULE_BYTES) + self._muster_j)

    def update_j(self, size: float) -> Vector:
        """Sending every mote this many bytes of an update, in the extra musters that it takes."""
        musters = len(self.muster_tree) * size / (UPDATE_CHUNKS * mail.CHUNK_BYTES)
        between_j = [self._sleep_j(mote, 60 / self.site.period_s) for mote in self.motes]
        return np.asarray(self._mail_j(size) + musters * (self._muster_j + between_j))

    def resume_j(self, asleep_rounds: float, parents: Tree) -> Vector:
        """The cost of a round after a longer sleep than one period, beyond the round's own."""
        extra = np.zeros(len(self.motes))
        gap_ms = _CLOCK_GAP_PPM * asleep_rounds * self.site.period_s / 1000
        for mote, parent in parents.items():
            extra[mote] += self._sleep_j(self.motes[mote], asleep_rounds) - self._sleep_j(
                self.motes[mote], 1
            )
            if parent >= self.network.gateways:
                extra[mote] += 2 * gap_ms * self._listen_w[mote] / 1000
                extra[parent] += gap_ms * self._listen_w[parent] / 1000
        return extra

    def slots_ms(self, column: Column) -> dict[str, int]:
        """Each mote's turn. One that is too short would keep every relay above it waiting."""
        slots = {}
        for mote, size in self.network.loads(column.sense, column.parents).items():
            name = self.motes[mote].id
            talk = self._exchange(name, self.motes[column.parents[mote]].id)
            count = math.ceil(size / (frames.UPLOAD_ROOM * 0.85))
            slots[name] = round(count * talk.parent_ms + 0.008 * size * talk.child_attempts)
        return slots

    def _mail_j(self, size: float) -> Vector:
        """A mote stays awake while the chunks for itself and its branch pass through."""
        chunks, cost = math.ceil(size / mail.CHUNK_BYTES), np.zeros(len(self.motes))
        for mote, served in self._served().items():
            passed = chunks * served + min(chunks, _QUEUED_CHUNKS) * _QUEUED_CHUNKS
            cost[mote] = passed * _CHUNK_MS * self._listen_w[mote] / 1000
        return cost

    def _guard_ms(self) -> Vector:
        """The mean wait for the time before a regular muster, which a herald cuts short."""
        site = self.site
        most_ms = (timing.LEARNT_PPM + _GUARD_EXTRA_PPM) * site.check_in_s / 1000
        guard_ms = np.zeros(len(self.motes))
        for mote, parent in self.muster_tree.items():
            if parent >= self.network.gateways:
                heard = max(self._links.get((g, self.motes[mote].id), 0.0) for g in site.gateways)
                wait_ms = timing.HERALD_GAP_MS / max(heard, 1e-9)
                early_ms = max(most_ms - timing.HERALD_MOST_MS, 0)
                guard_ms[mote] = early_ms - wait_ms * math.expm1((early_ms - most_ms) / wait_ms)
        return guard_ms

    def _sleep_j(self, mote: Mote, rounds: float) -> float:
        """Above deep sleep's current: a light sleep or a boot, whichever is less."""
        board = mote.board
        light_mc = (board.light_sleep_ma - board.deep_sleep_ma) * rounds * self.site.period_s
        return min(light_mc, board.boot_mc) * volts(mote) / 1000

    def _wake_j(self, mote: Mote) -> float:
        board = mote.board
        radio_j = _joules(mote, board.listen_ma, board.radio_start_ms + FRAME_MS)
        beacon_j = _joules(mote, board.send_ma, airtime_ms(NOTICE_BYTES))
        return (
            self._sleep_j(mote, 1) + _joules(mote, board.cpu_ma, _WAKE_CPU_MS) + radio_j + beacon_j
        )

    def _exchange(self, child: str, parent: str) -> Exchange:
        return exchange(self._links[child, parent], self._links[parent, child])

    def _hops(self, ids: list[str], depth: Mapping[str, int]) -> list[dict[int, Hop]]:
        number = {mote: place for place, mote in enumerate(ids)}
        options = defaultdict(list)
        for child, parent in topology.usable(self._links):
            if child in number and parent in number and depth[child]:
                options[child].append((self._exchange(child, parent).child_ms, parent))
        hops = []
        for child in ids:
            ranked = [parent for _, parent in sorted(options[child])]
            nearer = [parent for parent in ranked if depth[parent] < depth[child]]
            kept = dict.fromkeys(ranked[:_PARENTS_CONSIDERED] + nearer[:3])
            hops.append({number[p]: self._hop(child, p, depth[p] == 0) for p in kept})
        return hops

    def _hop(self, child_id: str, parent_id: str, to_gateway: bool) -> Hop:
        child, parent = self.site.motes[child_id], self.site.motes[parent_id]
        talk = self._exchange(child_id, parent_id)
        # Clocks differ after a period's sleep, and the earlier of the two waits.
        wait_ms = (
            0 if to_gateway else timing.LEAD_MS / 2 + _CLOCK_GAP_PPM * self.site.period_s / 1000
        )
        child_j = _joules(child, child.board.listen_ma, talk.child_ms)
        child_j += _joules(child, _on_air_ma(child), talk.child_attempts * airtime_ms(UPLOAD_BYTES))
        parent_j = _joules(parent, parent.board.listen_ma, talk.parent_ms)
        parent_j += _joules(
            parent, _on_air_ma(parent), talk.parent_attempts * airtime_ms(NOTICE_BYTES)
        )
        byte_ms = 0.008 * talk.child_attempts
        return Hop(
            child_j + _joules(child, child.board.listen_ma, wait_ms),
            parent_j + _joules(parent, parent.board.listen_ma, 2 * wait_ms),
            _joules(child, child.board.send_ma, byte_ms) + child_j / frames.UPLOAD_ROOM / 2,
            _joules(parent, parent.board.listen_ma, byte_ms) + parent_j / frames.UPLOAD_ROOM / 2,
        )

    def _muster_length(self, child: int, parent: int) -> float:
        """A muster's hop must not fail, so a poor link counts for much more than its time."""
        talk = self._exchange(self.motes[child].id, self.motes[parent].id)
        mains = self.motes[parent].battery is None and parent >= self.network.gateways
        return (0.7 if mains else 1) + (talk.child_ms / 36) ** 6

    def _served(self) -> Counter[int]:
        served: Counter[int] = Counter()
        for mote in self.muster_tree:
            while mote in self.muster_tree:
                served[mote] += 1
                mote = self.muster_tree[mote]
        return served

    def _musters(self) -> Vector:
        """One muster, without its boot and guard time."""
        tree, served = self.muster_tree, self._served()
        relays, crowd = set(tree.values()), self._crowd()
        cost = np.zeros(len(self.motes))
        for mote, parent in tree.items():
            board = self.motes[mote].board
            awake_ms = 3 * board.radio_start_ms + timing.STEP_MS + crowd[mote] * _CROWDING_MS
            awake_ms += (parent >= self.network.gateways) * (board.radio_start_ms + _ATTACH_MS)
            awake_ms += (mote in relays) * _GATHER_MS
            beacons_j = _joules(
                self.motes[mote], board.send_ma, timing.BEACONS * airtime_ms(NOTICE_BYTES)
            )
            hop = self.network.hops[mote][parent]
            exchanges = 1.5 + _MUSTER_FRAMES_EACH * served[mote]
            cost[mote] += awake_ms * self._listen_w[mote] / 1000 + beacons_j
            cost[mote] += exchanges * (hop.child_j + 100 * hop.child_byte_j)
            cost[parent] += exchanges * hop.parent_j / 3
        return cost

    def _crowd(self) -> Counter[int]:
        """How many motes each one shares the air with."""
        number = {mote.id: place for place, mote in enumerate(self.motes)}
        return Counter(number[b] for a, b in self._links if a in number and b in number)


def _on_air_ma(mote: Mote) -> float:
    return mote.board.send_ma - mote.board.listen_ma


def _joules(mote: Mote, current_ma: float, duration_ms: float) -> float:
    return current_ma * duration_ms * volts(mote) / 1e6
