"""Time slots within a round, and each mote's blocks under a plan (in the protocol, `Duty`)."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from itertools import accumulate
from typing import NamedTuple

from basestation.planning import constants
from basestation.planning.costs import packing_ms
from basestation.planning.exchanges import SLOWEST_CODE, shortest_slot_ms
from basestation.planning.model import Plan, Round
from basestation.planning.patterns import Run, fewest_runs, mask_of
from basestation.planning.sending import EACH_ROUND
from basestation.sensing.tasks import sensing_cost
from basestation.site.model import Site
from protocol import timing
from protocol.schedule import NO_PARENT, Duty, place_of

_ALONE_SHARE = 0.3  # of the period


class Slot(NamedTuple):
    children: int
    height: int
    listen_ms: int
    send_ms: int


def round_slots(site: Site, round_: Round, batch: int = 1) -> dict[str, Slot]:
    """A relay's children take turns one after the other, so that it listens only once.

    Branches that talk at once collide, and every relay above then waits. So each has the air to
    itself if the period allows; all but one of a parent's relays then sleep until their turn.
    """
    children = defaultdict(list)
    for mote, parent in sorted(round_.parents.items()):
        children[parent].append(mote)
    costs = {mote: sensing_cost(site.motes[mote]) for mote in round_.sense}
    height: dict[str, int] = {}

    def measure(mote: str) -> None:
        for child in children[mote]:
            measure(child)
        height[mote] = max((height[child] + 1 for child in children[mote]), default=0)

    slots: dict[str, Slot] = {}
    alone = sum(round_.slot_ms.values()) <= _ALONE_SHARE * 1000 * min(site.period_s, 60)

    def place(mote: str, send_ms: int, end_ms: int) -> int:
        """The mote's listening ends at `end_ms`. Returns the earliest time in its branch."""
        # The tallest child is the most often late, so it goes first and the others absorb that.
        order = sorted(children[mote], key=lambda child: -height[child])
        starts = list(accumulate((round_.slot_ms[child] for child in order), initial=0))
        listen_ms = earliest_ms = end_ms - starts[-1]
        for child, start_ms in zip(order, starts, strict=False):
            turn_ms = listen_ms + start_ms
            waits = alone and children[child]
            earliest_ms = min(earliest_ms, place(child, turn_ms, earliest_ms if waits else turn_ms))
        slots[mote] = Slot(len(order), height[mote], listen_ms, send_ms)
        return earliest_ms

    earliest_ms = 0
    for gateway in site.gateways:
        measure(gateway)
        spare_ms = round(shortest_slot_ms(site.motes[gateway].board.code_time))
        for child in sorted(children[gateway], key=lambda child: -height[child]):
            turn_ms = earliest_ms - round_.slot_ms[child]
            earliest_ms = place(child, turn_ms, turn_ms) - spare_ms  # it listens for free
    ready_ms = max((cost.duration_ms for cost in costs.values()), default=0)
    code_ms = constants.current().code.wake_ms
    code_ms += (batch - 1) * max(map(packing_ms, costs.values()), default=0)
    ready_ms += SLOWEST_CODE * _code_time(site, slots) * code_ms
    ready_ms += max((site.motes[mote].board.radio_start_ms for mote in slots), default=0)
    shift_ms = math.ceil(ready_ms) + timing.LEAD_MS - earliest_ms
    return {
        mote: slot._replace(listen_ms=slot.listen_ms + shift_ms, send_ms=slot.send_ms + shift_ms)
        for mote, slot in slots.items()
    }


def mote_blocks(
    site: Site, plan: Plan, addresses: Mapping[str, int], unbatched: Container[str] = ()
) -> dict[str, list[Duty]]:
    """The firmware of those in `unbatched` would send in every round, so they sample less."""
    if plan.sends is not None:
        return _blocks_apart(site, plan, addresses)
    if plan.sending.by_check_in:
        return {
            mote: [Duty(*run, 1, NO_PARENT, 0, 0, 0, 0) for run in fewest_runs(samples)]
            for mote, samples in plan.samples().items()
        }
    slots = [round_slots(site, round_, plan.sending.rounds) for round_ in plan.rounds]
    by_mote = defaultdict(list)
    for block in plan.blocks:
        round_, batch = plan.rounds[block.round], max(plan.sending.rounds // block.stride, 1)
        first = block.offset + (block.count - 1) % batch * block.stride
        sends = Run(first, math.ceil(block.count / batch), batch * block.stride)
        for mote, slot in slots[block.round].items():
            if mote in round_.sense and mote not in unbatched:
                turns, sense = Run(block.offset, block.count, block.stride), batch
            else:
                turns, sense = sends, int(mote in round_.sense)
            by_mote[mote].append(Duty(*turns, sense, addresses[round_.parents[mote]], *slot))
    return by_mote


def longest_round_ms(site: Site) -> int:
    return min(800 * site.period_s, 60_000)


def send_slots(site: Site, plan: Plan) -> dict[str, Slot]:
    """Of `plan.sends`. A mote keeps one slot, whichever other branches are awake."""
    sends = plan.sends or {}
    parents = {mote: send.parent for mote, send in sends.items()}
    slot_ms = {mote: send.slot_ms for mote, send in sends.items()}
    return round_slots(
        site, Round(frozenset(sends), parents, 0.0, {}, slot_ms), plan.sending.rounds
    )


def _blocks_apart(site: Site, plan: Plan, addresses: Mapping[str, int]) -> dict[str, list[Duty]]:
    """A block for each run of sends, and others that only sample in the rounds between."""
    samples, slots = plan.samples(), send_slots(site, plan)
    by_mote: dict[str, list[Duty]] = defaultdict(list)
    for mote, (parent, _, runs) in (plan.sends or {}).items():
        sense, cost = int(mote in samples), sensing_cost(site.motes[mote])
        sending = mask_of(plan.cycle_rounds, list(runs))
        if sense:
            samples[mote] &= ~sending
            # A mote sends little more than `sense` rounds' records, and only a block of one turn
            # can raise that without skipping sends.
            long = plan.sending.packets(cost) > 1 + EACH_ROUND.packets(cost)
            if long and sending.sum() <= timing.MAX_DUTIES // 2:
                sense = plan.sending.rounds
                runs = tuple(Run(offset, 1, 1) for offset in sending.nonzero()[0].tolist())
        by_mote[mote] += [Duty(*run, sense, addresses[parent], *slots[mote]) for run in runs]
    for mote, its in samples.items():
        by_mote[mote] += [Duty(*run, 1, NO_PARENT, 0, 0, 0, 0) for run in fewest_runs(its)]
    return by_mote


def route(parents: Mapping[str, str], mote: str) -> list[str]:
    """From the top of a tree down to `mote`."""
    return [*route(parents, parents[mote]), mote] if mote in parents else [mote]


def check_in_places(site: Site, parents: Mapping[str, str]) -> dict[str, int]:
    """Children take turns at calling their parents, since all at once would jam the air.

    Each gets the turns that an exchange needs, or a share of the step if there are too few.
    """
    relays, steps = set(parents.values()), defaultdict(list)
    # Relays go first, since their own step is next, and get longer, since they fetch more packets.
    for mote in sorted(parents, key=lambda mote: (mote not in relays, parents[mote], mote)):
        steps[len(route(parents, mote)) - 2].append(mote)
    places = {}
    for level, motes in steps.items():
        starts = list(accumulate((2 if mote in relays else 1 for mote in motes), initial=0))
        slot_ms = shortest_slot_ms(_code_time(site, [*motes, *(parents[m] for m in motes)]))
        turns_each = min(slot_ms / timing.TURN_MS, timing.TURNS / starts[-1])
        for mote, start in zip(motes, starts, strict=False):
            places[mote] = place_of(level, int(start * turns_each))
    return places


def _code_time(site: Site, motes: Iterable[str]) -> float:
    """Of the slowest board. A stored plan may name motes that the site no longer has."""
    return max((site.motes[m].board.code_time for m in motes if m in site.motes), default=1.0)
