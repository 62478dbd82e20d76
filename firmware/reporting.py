"""What a mote says of itself at a check-in: that it is present, or its whole health."""

import gc

from firmware.board.gauge import read_current_ua
from firmware.core import Core
from firmware.link import Link
from firmware.update.updater import Updater
from protocol import downlink, reports
from protocol.timing import HEALTH_EVERY

_MOST_FREE_KB = 127  # what one byte of a report holds
_USUAL_BACKLOG = 40  # records; regular check-ins carry as many as a matter of course


class Reporter:
    """It reads the totals of every part, and changes none but the counts of links."""

    def __init__(self, core: Core, link: Link, updater: Updater) -> None:
        self._core = core
        self._link = link
        self._updater = updater
        self._battery_mv = 0
        self._cpu_ua = 0
        self._free_kb = 0

    def begin_check_in(self, battery_mv: int) -> None:
        """Call just after a collection, while the radio is still off."""
        self._battery_mv = battery_mv
        self._cpu_ua = read_current_ua(self._core.buses, self._core.config)
        self._free_kb = min(gc.mem_free() // 1024, _MOST_FREE_KB)

    def health_is_due(self, check_in_s: int, parent: int) -> bool:
        """A parent's children report together, so that it need not listen for them in between."""
        calendar = self._core.calendar.current
        its_turn = (calendar.number_of(check_in_s) + parent) % HEALTH_EVERY == 0
        asked = calendar.every_s < 3600 or bool(self._core.timetable.orders & downlink.REPORT)
        return calendar.is_regular(check_in_s) and (its_turn or asked)

    def has_news(self, check_in_s: int, parent: int) -> bool:
        """Health reports are most of what relays carry, so a mote with no news mostly skips its."""
        updating = self._updater.state() in (reports.RECEIVING, reports.ON_TRIAL)
        backlog, regular = self._core.backlog, self._core.calendar.current.is_regular(check_in_s)
        behind = not backlog.is_empty() and (not regular or backlog.count() > _USUAL_BACKLOG)
        return updating or behind or self.health_is_due(check_in_s, parent)

    def presence(self) -> bytes:
        return reports.pack_present(self._battery_mv)

    def health(self, parent: int, level: int) -> bytes:
        core, link = self._core, self._link
        meter, counters = core.meter, core.counters
        fields = {
            "second": core.clock.now_s(),
            "meter_session": counters.first_session,
            "boots": counters.boots,
            "muster_radio_ms": counters.check_in_radio_ms,
            "search_radio_ms": counters.search_radio_ms,
            "sent_bytes": counters.sent_bytes,
            "battery_mv": self._battery_mv,
            "cpu_ua": self._cpu_ua,
            "listen_ua": read_current_ua(core.buses, core.config),
            "schedule_version": core.schedules.version,
            "backlog": core.backlog.count(),
            "overflowed": core.backlog.overflowed,
            "refused": counters.refused,
            "free_kb": self._free_kb,
            "parent": parent,
            "level": level,
            "broadcasts": counters.broadcasts,
            "acknowledged": counters.acknowledged,
            "unacknowledged": counters.unacknowledged,
            "features": reports.RESCUES | reports.BATCHES,
            "built_s": core.config.get("built_s", 0),
            "downlink_session": link.session.downlink_session,
        }
        fields.update(self._updater.progress())
        meter.enter(meter.state)
        tasks = [
            [spent_us // 1000, size] for spent_us, size in zip(meter.task_us, meter.task_bytes)
        ]
        links = link.links.take_busiest()
        return reports.Health(link.radio.own_mac(), fields, meter.state_ms, tasks, links).to_bytes()
