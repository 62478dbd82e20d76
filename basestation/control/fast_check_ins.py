"""Decides what the calendar announces beside the regular check-ins.

Fast check-ins cost every mote energy, so each cause gets only so many in a row:

    SURVEYING    Links are being measured. Each mote is asked at most three times.
    DRAINING     Backlogs or an update are on the move. Four more once nothing moves.
    DELIVERING   Schedules or newcomers are waiting. Four, unless they go down or there is news.
    SETTING_OUT  The site is new and motes are missing. Up to two hours, or 1 % of a battery.

A new interval between regular check-ins is announced at a regular one, when there is no such cause.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from enum import Enum, auto

from basestation.control.pacing import LASTS_S
from basestation.control.state.calendar import CheckIns
from basestation.control.state.ledger import Ledger
from basestation.control.state.links import LinkEstimates
from basestation.control.state.plans import Plans
from basestation.control.state.rounds import Rounds
from basestation.site.model import Site
from basestation.site.topology import hops
from protocol.timing import CHECK_IN_AHEAD_S

FORMING_EVERY_S = 20
_AHEAD = 2  # check-ins are announced, so that a mote which misses one still comes to the next
_AHEAD_WHEN_SPED_UP = 10  # against a sped-up clock a post may come too late
_MOST_SETTING_OUT = 120
_CHECK_IN_J = 1.0  # roughly
_MOST_SURVEYS = 3
_SURVEY_GAP_S = 150  # two more check-ins, for its results to arrive
_WITHOUT_PROGRESS = 3  # times that more are called, which makes four check-ins
_BACKLOG_OVER_USUAL = 40  # records


class Cause(Enum):
    SURVEYING = auto()
    DRAINING = auto()
    DELIVERING = auto()
    SETTING_OUT = auto()


class Allowance:
    """So many check-ins in a row, for as long as nothing changes."""

    def __init__(self, size: int) -> None:
        self._size, self._used = size, 0
        self._situation: object = None

    def note(self, situation: object) -> None:
        if situation != self._situation:
            self._situation = situation
            self.renew()

    def renew(self) -> None:
        self._used = 0

    def take(self) -> bool:
        self._used += 1
        return self._used <= self._size


def usual_backlog(site: Site) -> int:
    """In records: more than a mote holds when all is well."""
    waiting = site.check_in_s // site.period_s
    return _BACKLOG_OVER_USUAL + waiting * max(len(mote.tasks) for mote in site.field_motes)


class FastCheckIns:
    def __init__(
        self,
        check_ins: CheckIns,
        rounds: Rounds,
        plans: Plans,
        links: LinkEstimates,
        ledgers: Mapping[str, Ledger],
    ) -> None:
        self._check_ins, self._rounds, self._plans = check_ins, rounds, plans
        self._links, self._ledgers = links, ledgers
        self._draining = Allowance(_WITHOUT_PROGRESS)
        self._delivering = Allowance(_WITHOUT_PROGRESS)
        self._surveys: Counter[str] = Counter()  # called for each mote
        self._greeted: set[str] = set()  # newcomers
        self._pending = 0  # schedules, at the last check-in

    def decide(
        self, site: Site, check_in_s: int, updating: Collection[str], sped_up: bool
    ) -> Cause | None:
        """Set what that check-in will announce. Gives the cause, if a fast one is to follow it."""
        check_ins, present = self._check_ins, self._present(site, check_in_s)
        if check_ins.changed_s:
            told = all(its.contact.heard_s >= check_ins.changed_s - 60 for its in present.values())
            if not told and check_in_s < check_ins.fast_until_s:
                return None
            check_ins.finish_change(check_in_s)
        surveying = self._call_survey(site, check_in_s)
        if not sped_up and check_in_s + CHECK_IN_AHEAD_S < self._rounds.start_of(0):
            return None  # those for forming are called already
        cause = self._cause(site, check_in_s, present, updating)
        cause = Cause.SURVEYING if surveying else cause
        if cause:
            # Just ahead of a round, so that the two never overlap.
            period_s = site.period_s
            aligned = period_s > 300 or period_s % 60 == 0
            fast_s = 60 if aligned else period_s * math.ceil(60 / period_s)
            check_ins.call_fast_after(
                check_in_s, fast_s, _AHEAD_WHEN_SPED_UP if sped_up else _AHEAD
            )
        elif check_ins.every_s != site.check_in_s and check_ins.announced().is_regular(check_in_s):
            check_ins.change(site.check_in_s, check_in_s)
        return cause

    def _present(self, site: Site, check_in_s: int) -> dict[str, Ledger]:
        check_ins = self._check_ins
        recent_s = check_in_s - check_ins.every_s - 120
        if check_ins.changed_s:  # those that were there before it, whatever they have missed since
            recent_s = check_ins.changed_s - 3 * check_ins.fast_s
        ledgers = {m.id: self._ledgers[m.id] for m in site.field_motes if m.id not in site.revoked}
        return {
            m: its for m, its in ledgers.items() if its.health and its.contact.heard_s > recent_s
        }

    def _cause(
        self, site: Site, check_in_s: int, present: Mapping[str, Ledger], updating: Collection[str]
    ) -> Cause | None:
        over = self._rounds.number_at(check_in_s + CHECK_IN_AHEAD_S) >= site.rounds
        finished = over and site.after_lifetime == "stop"
        if self._is_draining(site, present, updating, finished):
            return Cause.DRAINING
        if not finished and self._is_delivering(site, check_in_s, present):
            return Cause.DELIVERING
        return Cause.SETTING_OUT if self._is_setting_out(site, check_in_s) else None

    def _is_draining(
        self, site: Site, present: Mapping[str, Ledger], updating: Collection[str], finished: bool
    ) -> bool:
        usual = 0 if finished else usual_backlog(site)
        behind = [
            its.receipts.stored_key
            for its in present.values()
            if its.health["backlog"] > usual or (finished and its.receipts.beyond)
        ]
        progress = [
            [its.health[name] for name in ("update_state", "update_bytes", "running_version")]
            for mote, its in present.items()
            if mote in updating
        ]
        self._draining.note((behind, progress))
        moving = progress or (behind and finished) or len(behind) > len(present) // 4
        return bool(moving) and self._draining.take()

    def _is_delivering(self, site: Site, check_in_s: int, present: Mapping[str, Ledger]) -> bool:
        plan = self._plans.latest
        if plan and self._rounds.start_of(plan.first_round) > check_in_s + 60:
            return False  # regular check-ins will do, until the new plan is about to start
        pending = sum(its.schedule_state() == "pending" for its in present.values())
        unplanned = present.keys() - (plan.background_j.keys() if plan else set())
        self._delivering.note((plan.first_round if plan else -1, len(self._links.surveys)))
        if not unplanned <= self._greeted or pending < self._pending - 2:
            self._delivering.renew()
        self._greeted |= unplanned
        self._pending = pending
        if (site.links_measured or not unplanned) and pending <= len(present) // 20:
            return False  # the few that are left can wait for a regular check-in
        return self._delivering.take()

    def _is_setting_out(self, site: Site, check_in_s: int) -> bool:
        """While a site is being set out, each new mote can then join at once."""
        batteries_j = (mote.battery.energy_j for mote in site.field_motes if mote.battery)
        affordable = _WITHOUT_PROGRESS + 0.01 * min(batteries_j, default=math.inf) / _CHECK_IN_J
        span_s = min(_MOST_SETTING_OUT, affordable) * max(self._check_ins.fast_s, 60)
        if check_in_s > self._rounds.start_of(0) + min(span_s, 2 * 3600):
            return False
        if not self._plans.kept:
            return True
        expected = (
            hops(site.gateways, site.links, site.revoked) if site.links_measured else site.motes
        )
        return any(
            mote.id in expected and not self._ledgers[mote.id].contact.heard_s
            for mote in site.field_motes
        )

    def _call_survey(self, site: Site, check_in_s: int) -> bool:
        # Wait a check-in or two, for stragglers and for clocks to settle.
        if site.links_measured or check_in_s < self._rounds.start_of(0) - 100:
            return False
        joined = {mote.id for mote in site.field_motes if self._ledgers[mote.id].health}
        unknown = [
            m for m in joined - self._links.surveys.keys() if self._surveys[m] < _MOST_SURVEYS
        ]
        if unknown and check_in_s >= self._check_ins.survey_s + _SURVEY_GAP_S:
            self._surveys.update(unknown)
            self._check_ins.call_survey(check_in_s + LASTS_S)
        return bool(unknown)
