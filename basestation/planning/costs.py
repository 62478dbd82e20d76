"""What a round costs, from a board's profile and the quality of its links."""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from basestation.planning import constants
from basestation.planning.batteries import volts
from basestation.planning.exchanges import BYTE_MS, Exchange, airtime_ms, exchange
from basestation.planning.network import Column, Hop, Network, Tree
from basestation.planning.sending import EACH_ROUND, Sending
from basestation.selection.program import Vector
from basestation.sensing.tasks import Cost, sensing_cost
from basestation.site import topology
from basestation.site.model import Board, Links, Mote, Site
from protocol import frames, limits, timing

_PARENTS_CONSIDERED = 10
_FRAME_FILL = 0.85  # packets are not split, so frames are seldom full
_QUEUE_FILL = 0.9  # the rest is for what an earlier round left over
_FILE_MS = 60  # an assumption: to write a small file, with its share of erasing


class Costs:
    """Of the motes that have a route. `network` has them as plain numbers.

    Where readings travel in batches, a round bears its share of the batch's radio wake. So the
    search, the mix and the bound need to know nothing of latency.
    """

    def __init__(self, site: Site, links: Links, absent: Collection[str]) -> None:
        self.site = site
        self.links = links
        self.sending = EACH_ROUND
        self._code, self._fit = constants.current().code, constants.current().fit
        depth = topology.hops(site.gateways, links, {*absent, *site.revoked})
        ids = [*site.gateways, *(mote.id for mote in site.field_motes if mote.id in depth)]
        self.motes = motes = [site.motes[mote] for mote in ids]
        self.listen_w = [mote.board.listen_ma * volts(mote) / 1000 for mote in motes]
        self.sensing = [sensing_cost(mote) for mote in motes]
        self.hops = self._hops(ids, depth)  # of one exchange, if both are there on time
        self._tree: Tree = {}

    def sending_by(self, sending: Sending, check_in_tree: Tree) -> "Costs":
        other = self._copy()
        other.sending, other._tree = sending, check_in_tree
        return other

    def with_times(self, period_s: int, check_in_s: int) -> "Costs":
        other = self._copy()
        other.site = replace(self.site, period_s=period_s, check_in_s=check_in_s)
        return other

    @cached_property
    def network(self) -> Network:
        sending, motes = self.sending, self.motes
        # Check-ins pay for their own wakes and exchanges, and pass full frames on as they come.
        in_rounds = not sending.by_check_in
        share = in_rounds / sending.rounds
        wake_j = [share * self._wake_j(mote) for mote in motes]
        return Network(
            ids=[mote.id for mote in motes],
            gateways=len(self.site.gateways),
            utility=self.site.utility,
            hops=[self._round_hops(child, share) for child in range(len(motes))],
            wake_j=wake_j,
            sense_j=[self._sense_j(mote) for mote in range(len(motes))],
            report_bytes=[sending.sent_bytes(cost) / sending.rounds for cost in self.sensing],
            most_hops=timing.MAX_HOPS,
            restart_j=[share * joules(m, m.board.listen_ma, m.board.radio_start_ms) for m in motes],
            most_bytes=share * _QUEUE_FILL * limits.FORWARDING_BYTES if in_rounds else math.inf,
            most_children=limits.MAX_CHILDREN if in_rounds else math.inf,
        )

    @cached_property
    def sample_sleep_j(self) -> Vector:
        """The part of `network.sense_j` that pays for sleeping, where check-ins carry readings."""
        return np.array([self._sleep_j(mote, 1, sample_sleep_j) for mote in self.motes])

    @property
    def batch_rounds(self) -> int:
        """How many rounds share one wake of a round's tree."""
        return 1 if self.sending.by_check_in else self.sending.rounds

    def run_j(self, column: Column, lengths: Vector) -> Vector:
        """A row for each length of a block of this round. A short batch takes a whole wake."""
        cost_j = np.outer(lengths, column.cost_j)
        if self.sending.rounds > 1 and not self.sending.by_check_in:
            cost_j += np.outer(-lengths % self.sending.rounds, self.radio_j(column))
        return cost_j

    def resume_j(self, asleep_rounds: float, column: Column) -> Vector:
        """The cost of a round after a longer sleep than one period, beyond the round's own."""
        extra, period_s = np.zeros(len(self.motes)), self.site.period_s
        asleep_s = min(asleep_rounds * period_s, self.site.check_in_s)
        for mote in column.parents if self.sending.rounds == 1 else column.sense:
            extra[mote] += sleep_j(self.motes[mote], asleep_s) - sleep_j(self.motes[mote], period_s)
        gap_ms = self._fit.clock_gap_ppm * asleep_s / 1000 * (not self.sending.by_check_in)
        for mote, parent in column.parents.items():
            if parent >= self.network.gateways:
                extra[mote] += 2 * gap_ms * self.listen_w[mote] / 1000
                extra[parent] += gap_ms * self.listen_w[parent] / 1000
        return extra

    def stride_j(self, column: Column, stride: float) -> Vector:
        """More for each turn of a round that runs only in every `stride`th."""
        if stride <= 1:
            return np.zeros(len(self.motes))
        if self.sending.rounds == 1 or self.sending.by_check_in:
            return self.resume_j(stride, column)
        turns = max(self.sending.rounds // stride, 1)  # in a batch
        more_wakes_j = (self.sending.rounds / turns - 1) * self.radio_j(column)
        return np.asarray(self.resume_j(stride, column) + more_wakes_j)

    def slots_ms(self, column: Column) -> dict[str, int]:
        """Each mote's turn. One that is too short would keep every relay above it waiting."""
        slots: dict[str, int] = {}
        if self.sending.by_check_in:
            return slots
        for mote, load in self.network.loads(column.sense, column.parents).items():
            name, size = self.motes[mote].id, load * self.sending.rounds
            talk = self.exchange(name, self.motes[column.parents[mote]].id)
            count = math.ceil(size / (frames.UPLOAD_ROOM * _FRAME_FILL))
            slots[name] = round(count * talk.slot_ms + BYTE_MS * size * talk.child_attempts)
        return slots

    def _copy(self) -> "Costs":
        other = copy.copy(self)
        for cached in ("network", "sample_sleep_j"):
            vars(other).pop(cached, None)
        return other

    def radio_j(self, column: Column) -> Vector:
        """A round's share of its batch's wakes and exchanges, without the bytes."""
        cost_j, network = np.zeros(len(self.motes)), self.network
        for mote, parent in column.parents.items():
            hop = network.hops[mote][parent]
            cost_j[mote] += network.wake_j[mote] + hop.child_j
            cost_j[parent] += hop.parent_j
        for mote in column.sense:  # it is awake to sample in any case
            cost_j[mote] -= (
                self._sleep_j(self.motes[mote], self.sending.rounds) / self.sending.rounds
            )
        return cost_j

    @property
    def _after_check_in(self) -> float:
        """The share of rounds that follow a check-in at once, with fresh clocks and no boot."""
        return self.site.period_s / self.site.check_in_s

    def _sleep_j(
        self, mote: Mote, rounds: int, sleep: Callable[[Mote, float], Any] | None = None
    ) -> float:
        """The mean cost of the sleep before a wake that comes in every so many rounds."""
        sleep, period_s = sleep or sleep_j, self.site.period_s
        short = self._after_check_in * (rounds == 1)
        short_j = sleep(mote, min(period_s, timing.CHECK_IN_AHEAD_S))
        return float((1 - short) * sleep(mote, rounds * period_s) + short * short_j)

    def _wake_j(self, mote: Mote) -> float:
        board = mote.board
        radio_ms = board.radio_start_ms + board.code_time * self._code.beacon_ms
        radio_j = joules(mote, board.listen_ma, radio_ms)
        beacon_j = joules(mote, board.send_ma, airtime_ms(frames.BEACON_BYTES))
        awake_j = code_j(mote, self._code.wake_ms) + radio_j + beacon_j
        return self._sleep_j(mote, self.sending.rounds) + awake_j

    def _sense_j(self, number: int) -> float:
        """What a mote that is read pays beyond one that only relays."""
        mote, sensing, sending = self.motes[number], self.sensing[number], self.sending
        seal_byte_ms = constants.current().self_test_ms["sealing"] / limits.RECORDS_ROOM
        code_ms = seal_byte_ms * sending.records_bytes(sensing) / sending.rounds
        sense_j = joules(mote, mote.board.cpu_ma, sensing.duration_ms) + code_j(mote, code_ms)
        if self.site.save_after_s:
            writes = self.site.period_s / max(self.site.save_after_s, self.site.period_s)
            sense_j += writes * joules(mote, mote.board.cpu_ma, _FILE_MS)
        if sending.rounds == 1 and not sending.by_check_in:
            return sense_j
        sense_j += code_j(mote, packing_ms(sensing) * sending.packed)
        sample_j = code_j(mote, self._code.sample_ms) + self._sleep_j(mote, 1, sample_sleep_j)
        if sending.by_check_in:
            return sense_j + sample_j
        # In the round that sends, the wake is paid for already, but follows a shorter sleep.
        sending_j = self._sleep_j(mote, 1) - self._sleep_j(mote, sending.rounds)
        return sense_j + ((sending.rounds - 1) * sample_j + sending_j) / sending.rounds

    def _round_hops(self, child: int, share: float) -> dict[int, Hop]:
        """Clocks differ after a sleep, and the earlier of the two waits."""
        fit, rounds, hops = self._fit, self.sending.rounds, {}
        gap_ppm = (
            fit.clock_gap_ppm * (1 - self._after_check_in) if rounds == 1 else fit.batch_gap_ppm
        )
        for parent, hop in self.hops[child].items():
            if self.sending.by_check_in and self._tree.get(child) != parent:
                continue
            wait_s = (
                gap_ppm * rounds * self.site.period_s / 1e6 * (parent >= len(self.site.gateways))
            )
            hops[parent] = hop._replace(
                child_j=share * (hop.child_j + wait_s * self.listen_w[child]),
                parent_j=share * (hop.parent_j + wait_s * self.listen_w[parent]),
            )
        return hops

    def exchange(self, child: str, parent: str) -> Exchange:
        motes, links = self.site.motes, self.links
        code_times = motes[child].board.code_time, motes[parent].board.code_time
        return exchange(links[child, parent], links[parent, child], *code_times)

    def _hops(self, ids: list[str], depth: Mapping[str, int]) -> list[dict[int, Hop]]:
        number = {mote: place for place, mote in enumerate(ids)}
        options = defaultdict(list)
        for child, parent in topology.usable(self.links):
            if child in number and parent in number and depth[child]:
                options[child].append((self.exchange(child, parent).child_ms, parent))
        hops = []
        for child in ids:
            ranked = [parent for _, parent in sorted(options[child])]
            nearer = [parent for parent in ranked if depth[parent] < depth[child]]
            kept = dict.fromkeys(ranked[:_PARENTS_CONSIDERED] + nearer[:3])
            hops.append({number[p]: self._hop(child, p) for p in kept})
        return hops

    def _hop(self, child_id: str, parent_id: str) -> Hop:
        child, parent = self.site.motes[child_id], self.site.motes[parent_id]
        talk, fit = self.exchange(child_id, parent_id), self._fit
        child_j = joules(child, child.board.listen_ma, talk.child_ms)
        child_j += joules(
            child, _on_air_ma(child), talk.child_attempts * airtime_ms(frames.EMPTY_UPLOAD_BYTES)
        )
        parent_j = joules(parent, parent.board.listen_ma, talk.slot_ms)
        parent_j += joules(
            parent, _on_air_ma(parent), talk.parent_attempts * airtime_ms(frames.BEACON_BYTES)
        )
        byte_ms = BYTE_MS * talk.child_attempts
        frames_each = 1 / frames.UPLOAD_ROOM
        return Hop(
            fit.child_fixed * child_j,
            fit.parent_fixed * parent_j + joules(parent, parent.board.listen_ma, fit.wait_ms),
            fit.child_per_frame * frames_each * child_j
            + joules(child, child.board.send_ma, byte_ms),
            fit.parent_per_frame * frames_each * parent_j
            + joules(parent, parent.board.listen_ma, byte_ms),
        )


def cold_start_mc(board: Board) -> float:
    """A boot from deep sleep, and the imports of a wake that uses the radio."""
    return (
        board.boot_mc + board.code_time * constants.current().code.imports_ms * board.cpu_ma / 1000
    )


def code_j(mote: Mote, reference_ms: float) -> float:
    """Code that runs with the radio off, and takes this long at a `code_time` of 1."""
    return joules(mote, mote.board.cpu_ma, mote.board.code_time * reference_ms)


def sleep_j(mote: Mote, duration_s: float) -> float:
    """Above deep sleep's current: a light sleep or a boot, whichever is less."""
    board = mote.board
    light_mc = (board.light_sleep_ma - board.deep_sleep_ma) * duration_s
    return min(light_mc, cold_start_mc(board)) * volts(mote) / 1000


def sample_sleep_j(mote: Mote, duration_s: float | Vector) -> Vector:
    """The same, before a wake that loads none of the radio's code."""
    board, imports_ms = mote.board, constants.current().code.sample_imports_ms
    light_mc = (board.light_sleep_ma - board.deep_sleep_ma) * duration_s
    boot_mc = board.boot_mc + board.code_time * imports_ms * board.cpu_ma / 1000
    return np.asarray(np.minimum(light_mc, boot_mc) * volts(mote) / 1000)


def packing_ms(sensing: Cost) -> float:
    """Of one round's records, at a `code_time` of 1. Each further value adds about a third."""
    return constants.current().code.pack_ms * (2 + sensing.values) / 3 if sensing.values else 0.0


def _on_air_ma(mote: Mote) -> float:
    return mote.board.send_ma - mote.board.listen_ma


def joules(mote: Mote, current_ma: float, duration_ms: float) -> float:
    return current_ma * duration_ms * volts(mote) / 1e6
