"""Books what a mote says of itself at a check-in: its meter, its battery and its links."""

from collections.abc import Mapping

from basestation.control import energy
from basestation.control.forecast import Forecast
from basestation.control.journal import Journal
from basestation.control.state.ledger import Ledger
from basestation.control.state.links import LinkEstimates
from basestation.records import EnergySample
from basestation.site.model import Mote, Site
from protocol import reports

_TOTALS = ("boots", "muster_radio_ms", "search_radio_ms", "sent_bytes", "overflowed", "refused")
_BOARD_MEMORY_CHECK_INS = 8


class HealthBook:
    def __init__(
        self,
        ledgers: Mapping[str, Ledger],
        links: LinkEstimates,
        forecast: Forecast,
        journal: Journal,
    ) -> None:
        self._ledgers, self._links = ledgers, links
        self._forecast, self._journal = forecast, journal

    def take(
        self,
        site: Site,
        mote: str,
        health: reports.Health,
        gateway: str,
        ids: Mapping[int, str],
        now_s: float,
    ) -> None:
        contact, fields, mac = self._ledgers[mote].contact, health.fields, health.mac.hex()
        contact.note_board(mac, now_s, _BOARD_MEMORY_CHECK_INS * site.check_in_s)
        if not contact.is_news(fields, mac):
            return
        before, replaced = contact.health, bool(contact.health) and mac != contact.mac
        restarted = replaced or fields["meter_session"] != before.get("meter_session")
        if restarted and before:
            contact.note_return(now_s)
            if replaced:
                self._journal.event(now_s, "replaced", mote, "answers from another board")
            else:
                text = "lost power, and with it the readings not yet sent"
                self._journal.event(now_s, "power", mote, text)
        contact.take_report(fields, mac, gateway)
        self._ledgers[mote].orders.overtake(fields["schedule_version"])
        if mote not in site.motes:
            return
        estimator = self._forecast.estimator(site.motes[mote])
        if replaced and estimator:
            estimator.change_battery()
        metered_j = self._count(site, site.motes[mote], health, restarted, ids, now_s)
        if before and not restarted:
            span_s = before["second"], fields["second"]
            self._forecast.compare(site, mote, span_s, metered_j)
            if estimator:
                estimator.weigh_unmetered(self._forecast.planned_between_j(mote, span_s), metered_j)
        for address, sends, acknowledged in health.links:
            if address in ids and self._was_there(site, ids[address], before.get("second"), now_s):
                self._links.count(mote, ids[address], sends, acknowledged)
        if fields["parent"] in ids:
            self._links.note_check_in(mote, ids[fields["parent"]])
        self._weigh_battery(site.motes[mote], fields, now_s)

    def take_voltage(self, mote: Mote, battery_v: float, now_s: float) -> None:
        """One without a meter reading. The plan says what was spent since the last one."""
        estimator, health = self._forecast.estimator(mote), self._ledgers[mote.id].health
        if estimator and battery_v and health:
            planned_j = self._forecast.planned_between_j(mote.id, (health["second"], now_s))
            estimator.note_unmetered(battery_v, planned_j)

    def _was_there(self, site: Site, mote: str, since_s: int | None, now_s: float) -> bool:
        """Sends that failed while their receiver was away say nothing of the link."""
        contact = self._ledgers[mote].contact
        returned = since_s is not None and contact.returned_s > since_s
        return not returned and not contact.is_away(now_s, site.check_in_s)

    def _count(
        self,
        site: Site,
        mote: Mote,
        health: reports.Health,
        restarted: bool,
        ids: Mapping[int, str],
        now_s: float,
    ) -> float:
        """Gives the energy that the meter has gained."""
        ledger, fields = self._ledgers[mote.id], health.fields
        meter = ledger.meter
        if fields["listen_ua"] and fields["cpu_ua"]:
            meter.note_currents(fields["cpu_ua"] / 1000, fields["listen_ua"] / 1000)
        raw = dict(zip(reports.STATES, health.state_ms, strict=True))
        raw |= {name: fields[name] for name in _TOTALS + reports.SENDS}
        for index, (spent_ms, size) in enumerate(health.tasks):
            raw |= {f"task {index} ms": spent_ms, f"task {index} bytes": size}
        was_j = energy.used_j(mote, meter)
        gained = meter.accumulate(raw, restarted)
        meter.add_on_air(energy.on_air_ms(gained, self._success(site, mote.id, health, ids)))
        if dropped := gained["overflowed"]:
            ledger.contact.note_overflow(now_s)
            self._journal.event(now_s, "overflow", mote.id, f"had no room for {dropped} records")
        return energy.used_j(mote, meter) - was_j

    def _success(
        self, site: Site, mote: str, health: reports.Health, ids: Mapping[int, str]
    ) -> float:
        """The chance that one attempt is acknowledged, over the links that the mote has used."""
        sends = {health.fields["parent"]: 1} | {address: n for address, n, _ in health.links}
        return sum(
            count * self._links.both_ways(site, mote, ids.get(address, ""))
            for address, count in sends.items()
        ) / max(sum(sends.values()), 1)

    def _weigh_battery(self, mote: Mote, fields: Mapping[str, int], now_s: float) -> None:
        meter, estimator = self._ledgers[mote.id].meter, self._forecast.estimator(mote)
        battery_v = fields["battery_mv"] / 1000 or None
        if estimator and battery_v and estimator.observe(battery_v):
            self._journal.event(now_s, "battery", mote.id, "has a new or recharged battery")
        outlook = estimator.outlook() if estimator else None
        left_j, sigma_j = (outlook.likely_j, outlook.sigma_j) if outlook else (None, 0.0)
        time_s, used_j = self._journal.utc_s(fields["second"]), energy.used_j(mote, meter)
        self._journal.energy(
            EnergySample(time_s, mote.id, meter.state_ms(), used_j, left_j, sigma_j, battery_v)
        )
