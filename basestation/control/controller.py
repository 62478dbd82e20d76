"""The controller: bytes and time go in; bytes, batches and planning requests come out.

It has no I/O, and little logic of its own. It makes the parts, gives each the owners of state that
it needs, and calls them in turn. A fault in one part is reported as an event, and collection goes on.
"""

import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from basestation.control import trouble
from basestation.control.cut_off import CutOff
from basestation.control.downlink import Downlink
from basestation.control.fast_check_ins import FastCheckIns
from basestation.control.forecast import Forecast
from basestation.control.gateways import Gateways
from basestation.control.health import HealthBook
from basestation.control.instructing import Instructor
from basestation.control.intake import Intake
from basestation.control.journal import Journal
from basestation.control.pacing import LOST_AFTER_CHECK_INS, Pacer, Step
from basestation.control.period_change import PeriodChange
from basestation.control.readings import RecordBook
from basestation.control.replanning import Replanner
from basestation.control.rollout import Rollout
from basestation.control.schedules import ScheduleWriter
from basestation.control.state.stored import State
from basestation.control.status import StatusView
from basestation.control.storing import Database, Storing
from basestation.control.timekeeping import Timekeeper
from basestation.keys import Keyring
from basestation.planning.model import Plan, Request
from basestation.records import Alert, AlertKind, Batch, NetworkStatus
from basestation.site.model import Site
from basestation.update import Update
from protocol.errors import Refused
from protocol.timing import CHECK_IN_AHEAD_S

_WATCH_EVERY_S = 300  # for trouble in readings; all else is looked at after each check-in


class Controller:
    """`now_s` is always a steady clock of the driver's, in seconds. `rows` is the stored state.

    Until `tell_time` is called, that clock is also taken for Unix time.
    """

    def __init__(
        self, site: Site, keyring: Keyring, rows: Mapping[str, str], policy: str = "plan"
    ) -> None:
        self.state = state = State(rows)
        ledgers, rounds, plans, links = state.ledgers, state.rounds, state.plans, state.links
        state.check_ins.begin(site.check_in_s)
        rounds.assume_check_in(site.check_in_s)
        self._journal = journal = Journal(state.utc)
        self._time = Timekeeper(state.clock, state.utc, keyring.floor, journal)
        self._pacer = Pacer()
        self._forecast = forecast = Forecast(rounds, plans, ledgers)
        self._rollout = Rollout(ledgers)
        records = RecordBook(
            ledgers, state.channels, rounds, links, journal, self._time.note_record
        )
        health = HealthBook(ledgers, links, forecast, journal)
        self._storing = Storing(state, journal, records, self._time)
        self.intake = Intake(ledgers, records, health, journal, self._storing.note_activity)
        self.gateways = Gateways(self._time, state.clock, rounds, state.check_ins, ledgers, journal)
        self._replanner = Replanner(policy, plans, rounds, links, ledgers, forecast, journal)
        self._period_change = PeriodChange(rounds, plans)
        self._schedules = ScheduleWriter(rounds, state.channels, ledgers)
        self._fast = FastCheckIns(state.check_ins, rounds, plans, links, ledgers)
        self._instructor = Instructor(ledgers, links, CutOff(rounds, plans, forecast), journal)
        self._downlink = Downlink(ledgers, state.sessions, self._rollout)
        self._watch = trouble.MoteWatch(
            ledgers, rounds, plans, forecast, self._rollout, state.alerts
        )
        self._now_s = 0.0
        self._watch_s = 0.0  # in network time
        self._request: Request | None = None
        self._faults: set[str] = set()  # that have been reported
        self.change_site(site, keyring)

    def commit(self, database: Database, closing: bool = False) -> Batch | None:
        """Store what has been gathered. If that raises, nothing of it is acknowledged."""
        return self._storing.commit(database, self.site, self.keyring, closing)

    def change_site(self, site: Site, keyring: Keyring) -> None:
        self.site, self.keyring = site, keyring
        self._use_site()
        self._pacer.review_again()

    def offer_update(self, update: Update | None) -> None:
        self._rollout.update = update

    def tell_time(self, now_s: float, unix_s: float, vouched: bool) -> None:
        """The host's own clock. `vouched`: is it synchronised, or kept by a battery?"""
        self._now_s = now_s
        self._time.tell(now_s, unix_s, vouched)

    def receive(self, port: str, data: bytes, now_s: float) -> None:
        was_running = self.state.clock.running
        for packet, gateway, arrived_s in self.gateways.receive(port, data, now_s):
            self._storing.note_records()
            with self._guarded("a packet", self.intake.sender(packet)):
                self.intake.take(packet, gateway, arrived_s)
        if self.state.clock.running and not was_running:
            self._downlink.propose_session(self.keyring, self._time.now_s(now_s))
            self._storing.note_activity()
        if self.gateways.take_restarted():
            self._pacer.start_again()

    def advance(self, now_s: float) -> None:
        self._now_s, state = now_s, self.state
        found = [*self.gateways.alerts(state.alerts, now_s), *self._time.alerts()]
        self._set_alerts(("gateway_silent", "host_clock"), found)
        if not self.gateways.answering(now_s):
            return
        network_s = state.clock.reached_s(now_s)
        while step := self._pacer.take_step(state.check_ins.announced(), network_s):
            self._storing.note_activity()
            if step is Step.REVIEW:
                with self._guarded("reviewing the plan"):
                    self._review(network_s)
            elif step is Step.POST:
                self._post(network_s)
            else:
                self._watch_s = 0
        with self._guarded("booking rounds"):
            self._book_rounds(network_s)
        if network_s >= self._watch_s and self._storing.is_active():
            self._watch_s = network_s + _WATCH_EVERY_S
            with self._guarded("looking for trouble"):
                self._look_for_trouble(network_s)

    @property
    def deadline_s(self) -> float:
        """Call `advance` by then."""
        clock, due_s = self.state.clock, self._pacer.deadline_s
        deadline_s = self.gateways.deadline_s(self._now_s)
        if self.gateways.answering(self._now_s) and (clock.rate == 1 or due_s <= clock.network_s):
            return min(deadline_s, clock.steady_at(due_s) + 1e-4)
        return deadline_s

    def take_request(self) -> Request | None:
        """A plan to make, off the serial loop. Answer with `planned` or `planning_failed`."""
        request, self._request = self._request, None
        return request

    def planned(self, plan: Plan, now_s: float) -> None:
        self._now_s, network_s = now_s, self._time.now_s(now_s)
        with self._guarded("adopting a plan"):
            if self._replanner.consider(plan, network_s):
                self._period_change.confirm()
        self._planning_ended(network_s)
        self._write_schedules(network_s)

    def planning_failed(self, message: str, now_s: float) -> None:
        self._now_s, network_s = now_s, self._time.now_s(now_s)
        self._replanner.failed(message, network_s)
        self._planning_ended(network_s)

    def report_alerts(self, kind: AlertKind, alerts: Iterable[Alert], now_s: float) -> None:
        """All the trouble of a kind that is looked for outside the controller."""
        self._now_s = now_s
        self._set_alerts((kind,), alerts)

    def status(self) -> NetworkStatus:
        """Before any gateway has answered, it is as of when the state was stored."""
        state, answering = self.state, self.gateways.answering(self._now_s)
        network_s = state.clock.now_s(self._now_s) if state.rounds.epochs else None
        view = StatusView(
            self._numbered, state, self._forecast, self._rollout, self.keyring.addresses, network_s
        )
        refused = self.intake.refused + self.gateways.refused(self._now_s)
        return view.network({port.gateway for port in answering}, refused)

    def downlink_packets(self, check_in_s: int, network_s: float) -> dict[str, list[bytes]]:
        """By gateway, for that check-in."""
        site, tree = self._in_force(), self.state.plans.check_in_parents
        instructions = {}
        self._storing.note_activity()
        with self._guarded("instructing the motes"):
            addresses = self.keyring.addresses
            instructions = self._instructor.instructions(
                site, tree, addresses, check_in_s, network_s
            )
        return self._downlink.packets(site, self.keyring, tree, instructions, network_s)

    def _use_site(self) -> None:
        """The lifetime ends at a round's number, which depends on every period that there has been."""
        rounds, site = self.state.rounds, self.site
        if rounds.epochs and not rounds.fit(site):  # not until the next review
            latest = rounds.latest
            site = replace(site, period_s=latest.period_s, check_in_s=latest.check_in_s)
        self._numbered = rounds.numbered(site)
        self.intake.use(self._numbered, self.keyring)
        self.gateways.use(self.site, self.keyring)
        self._replanner.use(self._numbered, self.site)

    def _in_force(self) -> Site:
        """A new interval between check-ins takes a while to announce."""
        every_s, site = self.state.check_ins.every_s, self._numbered
        return site if site.check_in_s == every_s else replace(site, check_in_s=every_s)

    def _review(self, network_s: float) -> None:
        state, from_s = self.state, self._pacer.check_in_s + CHECK_IN_AHEAD_S
        for mote in self.site.field_motes:
            contact = state.ledgers[mote.id].contact
            if 0 < contact.heard_s < self._pacer.lost_before_s() and not contact.lost:
                contact.lose()
                text = f"has missed {LOST_AFTER_CHECK_INS} check-ins"
                self._journal.event(network_s, "lost", mote.id, text)
        if self._replanner.is_waiting():
            return
        if not state.rounds.fit(self.site):
            self._period_change.begin(self.site, network_s, from_s)
            self._use_site()
        first = max(state.rounds.first_from(from_s), state.rounds.latest.first_round)
        update_bytes = self._rollout.unsent_bytes(self.site)
        self._request = self._replanner.review(first, update_bytes, network_s)
        if self._request is None:
            self._planning_ended(network_s)

    def _planning_ended(self, network_s: float) -> None:
        if self._period_change.take_back(network_s):
            self._use_site()
        self._set_alerts(("no_plan",), self._replanner.alerts())
        self._storing.note_activity()

    def _post(self, network_s: float) -> None:
        state, check_in_s = self.state, self._pacer.check_in_s
        self._write_schedules(network_s)
        packets = {}
        with self._guarded("writing packets"):
            packets = self.downlink_packets(check_in_s, network_s)
        with self._guarded("calling check-ins"):
            tree = state.plans.check_in_parents
            updating = self._rollout.receivers(self._in_force(), tree, network_s)
            self._fast.decide(self._numbered, check_in_s, updating, state.clock.rate != 1)
        self.gateways.post(packets, self._now_s)

    def _write_schedules(self, network_s: float) -> None:
        with self._guarded("writing schedules"):
            plan, addresses = self.state.plans.latest, self.keyring.addresses
            self._schedules.write(self._numbered, plan, addresses, network_s)

    def _book_rounds(self, network_s: float) -> None:
        rounds, plans, end = self.state.rounds, self.state.plans, self._numbered.rounds
        if plans.latest and self.site.after_lifetime == "continue":
            end = max(end, plans.latest.end_round)
        for number in rounds.take_unbooked(network_s, end):
            round_ = plans.round_at(number)
            self._journal.round(number, rounds.start_of(number), round_.utility if round_ else 0.0)

    def _look_for_trouble(self, network_s: float) -> None:
        state, site = self.state, self._in_force()
        self._set_alerts(trouble.MOTE_KINDS, self._watch.trouble(site, network_s))
        found = trouble.site_trouble(site, state.rounds, state.restore, state.utc, network_s)
        self._set_alerts(trouble.SITE_KINDS, found)

    def _set_alerts(self, kinds: tuple[AlertKind, ...], found: Iterable[Alert]) -> None:
        if not (found or self.state.alerts.raised):
            return
        network_s = self._time.now_s(self._now_s)
        raised, cleared = self.state.alerts.update(kinds, found, network_s)
        for alert in cleared:
            self._journal.event(network_s, "cleared", alert.mote, f"No longer so: {alert.text}")
        for alert in raised:
            self._journal.event(network_s, "alert", alert.mote, f"{alert.text} {alert.cure}")

    @contextmanager
    def _guarded(self, doing: str, mote: str | None = None) -> Iterator[None]:
        try:
            yield
        except Refused:
            self.intake.refused += 1
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{doing} ({place.name}, line {place.lineno})"
            if where not in self._faults:
                self._faults.add(where)
                text = f"a fault in motewise, with {where}: {error!r}"
                self._journal.event(self._time.now_s(self._now_s), "error", mote, text)
