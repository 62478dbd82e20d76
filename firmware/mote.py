"""A mote's life: work out what comes next, sleep until then, do it."""

import gc

import machine

from firmware.gauge import Gauge
from firmware.joining import Joining
from firmware.meter import local_us
from firmware.muster import Muster, health_due
from firmware.node import Node
from firmware.retention import Retention
from firmware.rounds import Rounds
from protocol import frames, mail, records
from protocol.reports import SENDS, Health, pack_present
from protocol.timing import LEARNT_PPM, MAX_HOPS, STEP_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BOOT_MARGIN_MS = 80
_WAVE_S = MAX_HOPS * STEP_MS // 1000 + 2  # a deep mote wakes this long after a muster's start
_FLAT_SLEEP_MS = 1_800_000
_ROUNDS_PER_BATTERY_CHECK = 8
_MAX_SEARCH_REST_MS = 1_800_000


class Mote:
    def __init__(self, config: "dict[str, Any]", watchdog: machine.WDT) -> None:
        self._config = config
        self._node = Node(config, watchdog)
        self._joining = Joining(self._node)
        self._rounds = Rounds(self._node)
        self._gauge = Gauge(config)
        self._retention = Retention(self._node, self._joining)
        self._retention.restore()
        self._kept = self._retention.kept

    def run(self) -> None:
        node = self._node
        self._check_battery()
        wakes = 0
        while True:
            node.watchdog.feed()
            wakes += 1
            if wakes % _ROUNDS_PER_BATTERY_CHECK == 0:
                self._check_battery()
            if node.agenda.newest:
                node.parent.revoked = node.agenda.newest.revoked
            if node.clock.known:
                self._next_activity()
            else:
                self._search()

    def report(self, text: str) -> None:
        """Keep an error for the base station, then start afresh with an empty heap."""
        if self._node.trusted:
            self._node.note(records.ERROR, text.encode())
        self._deep_sleep(30_000)

    def _next_activity(self) -> None:
        node, kept = self._node, self._kept
        now_s = node.now_ms() // 1000
        after_s = now_s - _WAVE_S - max(self._joining.shift_ms, 0) // 1000
        muster_s = node.calendar.next_muster_s(max(kept["muster_done_s"], after_s))
        listen_ms, until_ms = self._joining.window(muster_s, not self._retention.descendants)
        start_ms = self._config["radio_start_ms"]
        survey_s = node.calendar.survey_s
        surveying = node.trusted and max(kept["survey_done_s"], now_s) < survey_s < muster_s
        radio_ms = (1000 * survey_s if surveying else listen_ms) - start_ms
        node.look_ahead()
        if node.due and 1000 * node.due[0] < radio_ms:
            due = node.due
            self._sleep_until(1000 * due[0])
            node.begin_round()
            self._rounds.run(*due)
        elif surveying:
            self._sleep_until(radio_ms)
            kept["survey_done_s"] = survey_s
            self._survey(survey_s)
        else:
            self._sleep_until(radio_ms)
            self._attend(muster_s, until_ms)
            if node.updater().conclude():
                node.backlog.spill(0)  # a roll-back wipes RTC memory
                self._deep_sleep(1)

    def _search(self) -> None:
        """With no idea of the time, listen for one scan, then rest for longer and longer."""
        node, kept = self._node, self._kept
        self._sleep_until(kept["search_at_ms"])
        self._attend(0, node.now_ms() + self._config["scan_ms"])
        rest_ms = min(7000 << min(self._joining.failures, 10), _MAX_SEARCH_REST_MS)
        kept["search_at_ms"] = node.now_ms() + rest_ms

    def _attend(self, muster_s: int, until_ms: int) -> None:
        node, kept, joining = self._node, self._kept, self._joining
        battery_mv, cpu_ua = self._check_battery(), self._gauge.current_ua()
        elapsed_ms = (local_us() - kept["earned_us"]) // 1000
        joining.earn(elapsed_ms)
        kept["earned_us"] += 1000 * elapsed_ms
        began_ms = node.meter.radio_ms()
        node.radio.start()
        wants = [node.address] + [entry >> 2 for entry in self._retention.descendants]
        node.parent.cargo = []  # the acknowledgements about to arrive recover these
        leaf = node.trusted and node.orders & mail.LEAF and len(wants) == 1 and joining.settled()
        signed_off = bool(leaf) and not health_due(node, muster_s, joining.parent)
        if signed_off:  # one frame and its reply may then be all of this mote's muster
            node.parent.cargo.append(node.seal(pack_present(battery_mv)))
        found = joining.find(muster_s, until_ms, wants)
        node.parent.cargo = []
        # A mote that has only learnt the time may still be early for the muster.
        kept["muster_done_s"] = muster_s if joining.silences or found else 0
        kept["muster_done_s"] = max(kept["muster_done_s"], node.now_ms() // 1000 * node.clock.known)
        if found is None:
            kept["search_radio_ms"] += node.meter.radio_ms() - began_ms
            joining.settle(None, 0)
            # Cut off from the base station, which would do this, a mote must spare its own battery.
            if joining.failures > 2 and 0 < battery_mv < self._config["frugal_mv"]:
                node.orders = mail.REST
                joining.credit_ms = min(joining.credit_ms, self._config["frugal_credit_ms"])
            return
        uplink, reply = found
        node.open_session()
        kept["meter_session"] = kept["meter_session"] or node.session.number
        usual = [entry >> 2 for entry in self._retention.descendants if not entry & 3]
        muster = Muster(node, uplink, joining.muster_ms, joining.delay_ms(), usual)
        measured = {"battery_mv": battery_mv, "cpu_ua": cpu_ua, "parent": uplink.address}
        served = muster.run(
            reply,
            signed_off,
            lambda brief: (
                pack_present(battery_mv) if brief else self._health(measured, muster.level)
            ),
        )
        node.radio.stop()
        kept["muster_radio_ms"] += node.meter.radio_ms() - began_ms
        joining.settle(uplink if served else None, reply.level)
        self._retention.note_descendants(muster.descendants)
        self._rounds.failures = 0
        if node.clock.spread_ppm < 4 * LEARNT_PPM:
            node.session.keep_drift(node.clock.drift_ppm)

    def _survey(self, start_s: int) -> None:
        from firmware.survey import Survey

        node = self._node
        survey = Survey(node.radio, node.address, start_s)
        node.wake_radio_at(1000 * start_s)
        while node.now_ms() < survey.end_ms:
            if node.now_ms() >= survey.due_ms:
                survey.probe()
            frame = node.listen(survey.due_ms)
            if frame and frame[0] == frames.PROBE:
                survey.hear(frame)
        node.note(records.SURVEY, survey.result())

    def _health(self, measured: "dict[str, int]", level: int) -> bytes:
        node, kept = self._node, self._kept
        node.meter.enter(node.meter.state)
        fields = {
            "second": node.now_ms() // 1000,
            "sent_bytes": node.radio.sent_bytes,
            "listen_ua": self._gauge.current_ua(),
            "schedule_version": node.agenda.version,
            "backlog": len(node.backlog),
            "overflowed": node.backlog.overflowed,
            "refused": node.radio.refused,
            "free_kb": min(gc.mem_free() // 1024, 127),
            "level": level,
        }
        for more in (kept, measured, dict(zip(SENDS, node.radio.sends)), node.updater().progress()):
            fields.update(more)
        totals = node.task_totals
        tasks = [[totals[at] // 1000, totals[at + 1]] for at in range(0, len(totals), 2)]
        links = node.parent.busiest_links()
        node.parent.links = {}
        state_ms = [spent_us // 1000 for spent_us in node.meter.state_us]
        return Health(node.radio.own_mac(), fields, state_ms, tasks, links).to_bytes()

    def _check_battery(self) -> int:
        """Sleep instead of returning if the battery is too low for the radio or for flash."""
        battery_mv = self._gauge.battery_mv()
        least_mv = self._config["resume_mv" if self._kept["flat"] else "floor_mv"]
        self._kept["flat"] = int(0 < battery_mv < least_mv)
        if self._kept["flat"]:
            self._deep_sleep(_FLAT_SLEEP_MS)
        return battery_mv

    def _sleep_until(self, wake_ms: int) -> None:
        """Returns at `wake_ms`, unless a deep sleep is cheaper: then the next boot carries on."""
        node = self._node
        node.radio.stop()
        if wake_ms - node.now_ms() > self._config["deep_sleep_from_ms"]:
            boot_ms = self._kept["boot_us"] // 1000 or self._config["boot_ms"]
            self._deep_sleep(wake_ms - node.now_ms() - boot_ms - _BOOT_MARGIN_MS)
        if wake_ms - node.now_ms() > 1000:
            self._retention.save()  # in case the watchdog or a panic ends the next wake
        left_ms = wake_ms - node.now_ms()
        if left_ms > 0:
            node.nap(left_ms)

    def _deep_sleep(self, duration_ms: int) -> None:
        node = self._node
        node.radio.stop()
        began_us = local_us()
        node.backlog.spill()
        sleep_ms = max(1, node.clock.sleep_ms(duration_ms - (local_us() - began_us) // 1000))
        self._kept["asleep_us"] = 1000 * sleep_ms
        self._retention.save()
        machine.deepsleep(sleep_ms)
