"""Carries a mote's state through deep sleep and resets, in RTC memory."""

import machine

from firmware import session, storage
from firmware.meter import BOOT, CPU, DEEP, local_us
from protocol import records
from protocol.calendar import CALENDAR_BYTES
from protocol.fields import pack_numbers, unpack_numbers
from protocol.timing import LEARNT_PPM

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.joining import Joining
    from firmware.node import Node

_MAX_DESCENDANTS = 64

# What the mote keeps in RTC memory for itself, in this order. All are integers that start at 0.
_KEPT = (
    "asleep_us",  # how long a deep sleep it asked for
    "boot_us",  # how long the last boot took
    "boots",
    "flat",
    "earned_us",  # the local time up to which search credit has been counted
    "search_at_ms",
    "muster_done_s",
    "survey_done_s",
    "meter_session",
    "muster_radio_ms",
    "search_radio_ms",
)


class Retention:
    def __init__(self, node: "Node", joining: "Joining") -> None:
        self.kept = dict.fromkeys(_KEPT, 0)
        self.descendants: list[int] = []  # each: address * 4 + musters since it was served
        self._node = node
        self._joining = joining

    def note_descendants(self, served: "set[int]") -> None:
        """A descendant that misses a muster or two must still find its mail here afterwards."""
        missed = [old + 1 for old in self.descendants if old >> 2 not in served and old & 3 < 2]
        fresh = [address << 2 for address in sorted(served) if address != self._node.address]
        self.descendants = (fresh + missed)[:_MAX_DESCENDANTS]

    def save(self) -> None:
        node = self._node
        node.backlog.spill()
        node.meter.enter(CPU)
        kept, radio = self.kept, node.radio
        numbers = [kept[name] for name in _KEPT] + node.meter.state_us + node.task_totals
        numbers += [node.meter.since_us, int(node.trusted), node.round_done_s, node.orders]
        numbers += [radio.sent_bytes, radio.refused] + radio.sends
        numbers += node.clock.save() + node.session.save() + self._joining.save()
        lists = [len(self.descendants)] + self.descendants
        packed = pack_numbers(
            lists + [number for link in node.parent.busiest_links() for number in link]
        )
        tail = [node.parent.calendar, bytes((len(packed),)), packed] + node.backlog.recent
        storage.remember(numbers + node.backlog.save(), tail)

    def restore(self) -> None:
        node, kept = self._node, self.kept
        cause = machine.reset_cause()
        saved = storage.recall()
        if saved is None:
            drift_ppm = session.remembered()[1]
            if drift_ppm is not None:  # loosely: it may date from another season
                node.clock.drift_ppm, node.clock.spread_ppm = drift_ppm, 5 * LEARNT_PPM
            kept["earned_us"] = local_us()
            node.meter.state_us[BOOT] = 1000 * node.config["boot_ms"]
            node.meter.state_us[CPU] = max(0, local_us() - node.meter.state_us[BOOT])
            kept["boots"] = 1
            return
        numbers, tail = saved

        def take(count: int) -> "list[int]":
            return [numbers.pop(0) for _ in range(count)]

        kept.update(dict(zip(_KEPT, take(len(_KEPT)))))
        node.meter.state_us, node.task_totals = take(7), take(len(node.task_totals))
        saved_us, trusted, node.round_done_s, node.orders = take(4)
        node.radio.sent_bytes, node.radio.refused = take(2)
        node.radio.sends, clock, opened = take(3), take(8), take(3)
        self._joining.restore(take(10))
        node.set_calendar(tail[:CALENDAR_BYTES])
        end = CALENDAR_BYTES + 1 + tail[CALENDAR_BYTES]
        lists = unpack_numbers(tail[CALENDAR_BYTES + 1 : end])
        self.descendants = lists[1 : 1 + lists[0]]
        for at in range(1 + lists[0], len(lists), 3):
            node.parent.links[lists[at]] = lists[at + 1 : at + 3]
        node.backlog.restore(tail[end:], numbers)
        kept["boots"] += 1

        away_us = node.meter.since_us - saved_us
        node.clock.restore(clock)
        node.trusted = bool(trusted)
        if cause == machine.DEEPSLEEP_RESET:
            # Only here is the saved counter sure to be the last one used.
            node.session.restore(opened)
            kept["boot_us"] = max(0, away_us - kept["asleep_us"])
            node.meter.state_us[BOOT] += kept["boot_us"]
            node.meter.state_us[DEEP] += kept["asleep_us"]
            node.clock.slept(kept["asleep_us"])
        elif cause == machine.PWRON_RESET or away_us < 0:
            # A brown-out: the records are sound, since their CRC is, but the clock is not.
            node.clock.known = node.trusted = False
            kept["earned_us"], kept["search_at_ms"], kept["muster_done_s"] = local_us(), 0, 0
        else:
            node.clock.slept(away_us)
            node.clock.uncertainty_us += away_us * abs(node.clock.drift_ppm) // 1_000_000
            if cause == machine.WDT_RESET and node.trusted:
                node.note(records.ERROR, b"reset by the watchdog")
