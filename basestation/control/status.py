"""The network as people want to see it."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import UTC, datetime

from basestation import wording
from basestation.control import energy
from basestation.control.forecast import Forecast
from basestation.control.rollout import Rollout, Stage
from basestation.control.state.ledger import Ledger
from basestation.control.state.meter import Meter
from basestation.control.state.stored import State
from basestation.records import Delivery, LinkStatus, MoteState, MoteStatus, NetworkStatus, Phase
from basestation.site import topology
from basestation.site.model import Mote, Site

_LATE_S = 120  # after a check-in was due


class StatusView:
    """Of one moment. It reads every owner, and changes none. `network_s` is None before any time."""

    def __init__(
        self,
        site: Site,
        state: State,
        forecast: Forecast,
        rollout: Rollout,
        addresses: Mapping[str, int],
        network_s: float | None,
    ) -> None:
        self._site, self._state, self._forecast, self._rollout = site, state, forecast, rollout
        self._ids = {address: mote for mote, address in addresses.items()}
        self._network_s = network_s
        self._number = number = -1 if network_s is None else state.rounds.number_at(network_s)
        self._plan = plan = state.plans.at(max(number, 0))
        self._continuing = site.after_lifetime == "continue" and number >= site.rounds
        self._round = plan.round_at(number) if plan else None
        self._left = max((plan.end_round if plan else site.rounds) - max(number, 0), 0)
        self._halted = rollout.stage(site) is Stage.HALTED
        self._spend_j = plan.spend_j(number) if plan else {}
        self._sensing: Counter[str] = Counter()
        self._awake: Counter[str] = Counter()
        for index, count in plan.counts(number).items() if plan else ():
            assert plan
            self._sensing.update(dict.fromkeys(plan.rounds[index].sense, count))
            self._awake.update(dict.fromkeys(plan.rounds[index].parents, count))

    def network(self, answering: Collection[str | None], refused: int) -> NetworkStatus:
        site, state, utc_s = self._site, self._state, self._state.utc.utc_s
        links, begun = state.links.links(site), self._network_s is not None
        return NetworkStatus(
            phase=self._phase(),
            time_s=None if self._network_s is None else utc_s(self._network_s),
            round=self._number if self._continuing else min(max(self._number, 0), site.rounds),
            rounds=site.rounds,
            motes=tuple(self._mote(mote) for mote in site.motes.values()),
            gateways={gateway: gateway in answering for gateway in site.gateways},
            refused=refused,
            alerts=tuple(
                replace(each, since_s=utc_s(each.since_s)) for each in state.alerts.raised
            ),
            links=tuple(LinkStatus(*pair, links[pair]) for pair in topology.usable(links)),
            period_s=state.rounds.latest.period_s if begun else site.period_s,
            end_s=utc_s(state.rounds.start_of(site.rounds)) if begun else None,
        )

    def _phase(self) -> Phase:
        if self._network_s is None:
            return "waiting"
        if self._number < 0:
            return "forming"
        return "running" if self._number < self._site.rounds or self._continuing else "finished"

    def _mote(self, mote: Mote) -> MoteStatus:
        if mote.id in self._site.gateways:
            why = "It is a gateway, and does not sense."
            return MoteStatus(mote.id, "gateway", why, label=mote.label)
        ledger, round_ = self._state.ledgers[mote.id], self._round
        health, meter, heard_s = ledger.health, ledger.meter, ledger.contact.heard_s
        estimator = self._forecast.estimator(mote) if health else None
        outlook = estimator.outlook() if estimator else None
        by_state = energy.state_j(mote, meter)
        days, days_range = None, None
        if outlook and (daily_j := self._daily_j(mote, meter)):
            days = outlook.likely_j / daily_j
            spread = 2 * outlook.sigma_j / daily_j
            days_range = (max(days - spread, 0.0), days + spread)
        state, update = self._mote_state(mote, ledger), self._update(mote.id)
        return MoteStatus(
            id=mote.id,
            state=state,
            why=self._why(mote, state),
            sensing=bool(round_ and mote.id in round_.sense),
            parent=round_.parents.get(mote.id) if round_ else None,
            last_seen_s=self._state.utc.utc_s(heard_s) if heard_s else None,
            battery_v=health.get("battery_mv", 0) / 1000 or None,
            battery_j=mote.battery.energy_j if mote.battery else None,
            used_j=sum(by_state.values()),
            left_j=outlook.likely_j if outlook else None,
            left_sigma_j=outlook.sigma_j if outlook else 0.0,
            days_left=days,
            days_left_range=days_range,
            energy_j=by_state,
            task_j=_task_j(mote, meter, by_state),
            schedule=ledger.schedule_state(),
            update=update,
            backlog=health.get("backlog", 0),
            overflowed=meter.totals.get("overflowed", 0),
            refused=meter.totals.get("refused", 0),
            free_bytes=1024 * health["free_kb"] if health else None,
            label=mote.label,
            check_in_parent=self._ids.get(health["parent"]) if health else None,
            version=_version(health) if health else None,
            update_progress=self._rollout.progress(mote.id) if update == "pending" else None,
        )

    def _update(self, mote: str) -> Delivery:
        state = self._rollout.state(mote)
        held_back = self._halted and state == "pending" and not self._rollout.is_on_trial(mote)
        return "halted" if held_back else state

    def _daily_j(self, mote: Mote, meter: Meter) -> float:
        """As planned from here on, or else as metered so far."""
        if self._left and mote.id in self._spend_j:
            starts_s = [
                self._state.rounds.start_of(max(self._number, 0) + n) for n in (0, self._left)
            ]
            return self._spend_j[mote.id] * 86_400 / max(starts_s[1] - starts_s[0], 1)
        return energy.used_j(mote, meter) * 86_400_000 / max(sum(meter.state_ms().values()), 1)

    def _mote_state(self, mote: Mote, ledger: Ledger) -> MoteState:
        contact = ledger.contact
        if mote.id in self._site.revoked:
            return "revoked"
        if not contact.heard_s or contact.lost:
            return "lost" if contact.lost else "waiting"
        if (self._network_s or 0) > contact.heard_s + self._state.check_ins.every_s + _LATE_S:
            return "late"
        awake = self._round and (mote.id in self._round.parents or mote.id in self._round.sense)
        return "active" if awake and not ledger.orders.resting else "resting"

    def _why(self, mote: Mote, state: MoteState) -> str:
        plan = self._plan
        if state in ("revoked", "lost", "waiting"):
            return {
                "revoked": "It is revoked.",
                "lost": "It has missed three check-ins.",
                "waiting": "It has not joined yet.",
            }[state]
        if plan is None or not self._left:
            return "There is no plan yet." if self._left else "The lifetime is over."
        if mote.id not in plan.background_j:
            return "The plan knows of no usable route from it to a gateway."
        if self._state.ledgers[mote.id].orders.resting:
            return (
                "It sits out its rounds: its battery holds only what it needs to last the lifetime."
            )
        sensing, awake = (
            wording.percent(its[mote.id] / self._left) for its in (self._sensing, self._awake)
        )
        work = f"It senses in {sensing} of the remaining rounds and is awake in {awake}."
        if mote.id in plan.prices:
            price = wording.number(plan.prices[mote.id])
            return f"{work} Its battery is a limit: one more joule would add about {price} utility."
        if mote.id not in self._site.utility.nodes or not mote.tasks:
            return f"{work} Its own readings add nothing to the utility."
        return f"{work} It has energy to spare, but more of its readings would not repay what relays spend on them."


def _version(health: Mapping[str, int]) -> str:
    """Code is known by when it was flashed, or made into an update."""
    how = "update" if health["running_version"] else "flashed"
    if (built_s := health.get("built_s", 0)) > 1:  # the emulator's images are all of second 1
        return f"{how} {datetime.fromtimestamp(built_s, UTC):%Y-%m-%d %H:%M}"
    return how if health.get("features") else f"{how} 0.1.0"


def _task_j(mote: Mote, meter: Meter, by_state: dict[str, float]) -> dict[str, tuple[float, float]]:
    """Each task's share of sensing by its time, and of sending by its bytes."""
    totals = meter.totals
    sensing_ms = max(sum(totals.get(f"task {index} ms", 0) for index in range(len(mote.tasks))), 1)
    return {
        task.name: (
            by_state["sense"] * totals.get(f"task {index} ms", 0) / sensing_ms,
            by_state["send"]
            * totals.get(f"task {index} bytes", 0)
            / max(totals.get("sent_bytes", 0), 1),
        )
        for index, task in enumerate(mote.tasks)
    }
