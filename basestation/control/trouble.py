"""Finds the trouble that people should be told of. Each alert lasts for as long as it is found."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

from basestation import wording
from basestation.control.fast_check_ins import usual_backlog
from basestation.control.forecast import Forecast
from basestation.control.pacing import LOST_AFTER_CHECK_INS
from basestation.control.rollout import Rollout
from basestation.control.state.alerts import Alerts
from basestation.control.state.ledger import Ledger
from basestation.control.state.plans import Plans
from basestation.control.state.restore import Restore
from basestation.control.state.rounds import Rounds
from basestation.control.state.utc import UtcMap
from basestation.records import Alert, AlertKind
from basestation.sensing.tasks import outputs_of
from basestation.site.model import Mote, Site

MOTE_KINDS: tuple[AlertKind, ...] = (
    *("sensor_failing", "sensor_stuck", "out_of_range", "two_boards", "mote_lost"),
    *("battery", "backlog", "update_failed"),
)
SITE_KINDS: tuple[AlertKind, ...] = ("restore_gap", "lifetime_ending")

_DAY_S = 86_400
_MOST_NOTICE_S, _NOTICE_SHARE = 14 * _DAY_S, 0.1  # of the lifetime
_BACKLOG_TIMES_USUAL = 3
_LOW_FLASH_RECORDS = 10_000
_SPENT = 0.08  # of a battery: with less than this to spare, a resting mote will not work again
_BATTERY_CLEARS_AT = 1.2  # times what it needs, so that the alert does not come and go
_FAULTS = {
    "missing": (
        "does not answer",
        "Check its wiring and address. If it is new to the site, run `motewise update`.",
    ),
    "wrong chip": (
        "is another chip than the site file says",
        "Fit the right chip, or change `driver` and run `motewise update`.",
    ),
    "hung": (
        "hangs, and is suspended",
        "Check its wiring; if the driver is your own, mend it and run `motewise update`.",
    ),
    "too slow": ("cannot be read as fast as its task asks", "Lower the task's `rate_hz`."),
}
_OTHER_FAULT = (
    "gives errors in place of values",
    "Check its wiring, and that it is the chip that the site file names, or replace it.",
)


def sensor_trouble(mote: Mote, ledger: Ledger) -> Iterator[Alert]:
    """One alert for each sensor, however many series it gives."""
    for task in mote.tasks:
        name = task.sensor
        for *_, channel in outputs_of(mote, task):
            watch = ledger.series.get(channel.sensor)
            if watch and watch.is_out_of_range():
                text = f"Sensor {name} gives values that are out of range, and they are not stored."
                cure = "If it is saturated, move it. If it passes ±8.5 million, give its driver a larger unit."
                yield Alert("out_of_range", mote.id, name, text, cure)
            elif watch and watch.is_failing():
                text, cure = _FAULTS.get(watch.fault or "", _OTHER_FAULT)
                yield Alert("sensor_failing", mote.id, name, f"Sensor {name} {text}.", cure)
            elif watch and watch.is_stuck():
                value = wording.quantity(watch.value or 0, channel.unit, 5)
                text = f"Sensor {name} seems stuck: its {channel.sensor} stays at exactly {value}."
                cure = "Cycle the mote's power. If the value still does not change, replace the sensor."
                yield Alert("sensor_stuck", mote.id, name, text, cure)


def contact_trouble(mote: Mote, ledger: Ledger, usual: int, now_s: float) -> Iterator[Alert]:
    """`usual` is the most records that a mote holds when all is well."""
    contact = ledger.contact
    if contact.lost:
        text = f"It has missed {LOST_AFTER_CHECK_INS} check-ins or more."
        cure = "Check its battery, and that a working mote is in range. If it is gone, take it off the list."
        yield Alert("mote_lost", mote.id, None, text, cure)
        return
    if contact.has_two_boards():
        macs = wording.listed(bytes.fromhex(mac).hex(":") for mac in contact.boards)
        text = f"Two boards answer as this mote ({macs}), so its readings are mixed."
        yield Alert(
            "two_boards", mote.id, None, text, "Switch one off, or flash it with an id of its own."
        )
    held = contact.health.get("backlog", 0)
    filling = held >= contact.backlog_before > _BACKLOG_TIMES_USUAL * usual
    overflowing = contact.overflowed_s and now_s < contact.overflowed_s + _DAY_S and held > usual
    if filling or overflowing or held > max(_LOW_FLASH_RECORDS, _BACKLOG_TIMES_USUAL * usual):
        text = (
            "It has had to drop readings."
            if overflowing
            else "It takes more readings than it can send."
        )
        cure = "Improve its link with a relay or a better place, or lengthen the period."
        yield Alert("backlog", mote.id, None, f"Its backlog is filling. {text}", cure)


def site_trouble(
    site: Site, rounds: Rounds, restore: Restore, utc: UtcMap, now_s: float
) -> Iterator[Alert]:
    end_s = rounds.start_of(site.rounds)
    if site.after_lifetime == "stop" and now_s >= end_s - _notice_s(rounds, end_s):
        text = (
            "The lifetime ends at {}, and motes will stop sampling."
            if now_s < end_s
            else "The lifetime ended at {}, and motes have stopped sampling."
        )
        cure = 'Lengthen `lifetime`, or set `after_lifetime = "continue"`.'
        yield Alert("lifetime_ending", None, None, text.format(_when(utc, end_s)), cure)
    if restore.gap and now_s < restore.found_s + _DAY_S:
        from_, until = (_when(utc, time_s) for time_s in restore.gap)
        text = f"Readings from {from_} to {until} are missing: they were stored after the backup that was restored."
        cure = "If the earlier state folder survives, export them from there. Back up more often."
        yield Alert("restore_gap", None, None, text, cure)


class MoteWatch:
    def __init__(
        self,
        ledgers: Mapping[str, Ledger],
        rounds: Rounds,
        plans: Plans,
        forecast: Forecast,
        rollout: Rollout,
        alerts: Alerts,
    ) -> None:
        self._ledgers, self._rounds, self._plans = ledgers, rounds, plans
        self._forecast, self._rollout, self._alerts = forecast, rollout, alerts

    def trouble(self, site: Site, now_s: float) -> Iterator[Alert]:
        usual = usual_backlog(site)
        for mote in site.field_motes:
            ledger = self._ledgers[mote.id]
            if mote.id not in site.revoked:
                yield from sensor_trouble(mote, ledger)
                yield from contact_trouble(mote, ledger, usual, now_s)
                if ledger.health and not ledger.contact.lost:
                    yield from self._battery_trouble(site, mote, now_s)
        for failed in self._rollout.failures(site):
            what = "was lost while trying" if self._rollout.is_on_trial(failed) else "rolled back"
            text = f"It {what} the update, so no other mote is being sent it."
            cure = "Read its errors among the events, mend the cause, and run `motewise update --again`."
            yield Alert("update_failed", failed, None, text, cure)

    def _battery_trouble(self, site: Site, mote: Mote, now_s: float) -> Iterator[Alert]:
        """Plans adapt to a weak battery, so it is trouble only once no plan can help."""
        number, plan = self._rounds.number_at(now_s) + 1, self._plans.latest
        end_s = self._rounds.start_of(site.rounds)
        notice_s = _notice_s(self._rounds, end_s)
        if mote.battery is None or plan is None or mote.id not in plan.background_j:
            return
        if number < site.rounds:
            needed_j = plan.background_j[mote.id] * (site.rounds - number)
            text = "Its battery will not last the lifetime, even if it only sleeps and checks in."
        elif site.after_lifetime == "continue":
            needed_j = self._forecast.planned_j(
                mote.id, number, number + int(notice_s // site.period_s)
            )
            text = f"Its battery will be flat within {wording.duration(notice_s)}."
        else:
            return
        raised = self._alerts.is_raised("battery", mote.id)
        likely_j = self._forecast.left_at(site, mote.id, number).likely_j
        spare_j = likely_j - needed_j * (_BATTERY_CLEARS_AT if raised else 1)
        if spare_j >= 0:
            # A mote may also rest while its battery is merely little known, which is no trouble.
            spent = (
                self._ledgers[mote.id].orders.resting and spare_j < _SPENT * mote.battery.energy_j
            )
            if not (spent and (raised or now_s < end_s - 2 * notice_s)):
                return
            text = "Its battery will not last the lifetime at work, so it takes no more readings."
        yield Alert("battery", mote.id, None, text, "Change or recharge it, or shorten `lifetime`.")


def _notice_s(rounds: Rounds, end_s: float) -> float:
    return min(_MOST_NOTICE_S, _NOTICE_SHARE * (end_s - rounds.start_of(0)))


def _when(utc: UtcMap, network_s: float) -> str:
    return f"{datetime.fromtimestamp(utc.utc_s(network_s), UTC):%Y-%m-%d %H:%M} UTC"
