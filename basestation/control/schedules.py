"""Turns the latest plan into a schedule for each mote."""

from collections.abc import Mapping
from functools import partial

from basestation.control.state.channels import Channels
from basestation.control.state.ledger import Ledger
from basestation.control.state.rounds import Rounds
from basestation.planning.model import Plan
from basestation.planning.slots import check_in_places, mote_blocks
from basestation.site.model import Site
from protocol.schedule import NO_PARENT, Schedule, pack_duties
from protocol.tasks import pack_tasks

_MOST_REVOKED = 255
_LATEST_S = 0xFFFFFFFF


class ScheduleWriter:
    def __init__(self, rounds: Rounds, channels: Channels, ledgers: Mapping[str, Ledger]) -> None:
        self._rounds, self._channels, self._ledgers = rounds, channels, ledgers
        self._written_for: tuple[Plan, dict[str, str], set[str]] | None = None

    def write(
        self, site: Site, plan: Plan | None, addresses: Mapping[str, int], now_s: float
    ) -> None:
        """A mote that has left the site gets one with nothing to do."""
        epoch = self._rounds.latest
        if plan is None or plan.first_round < epoch.first_round:
            return
        if not plan.background_j.keys() <= site.motes.keys():
            return  # a new plan is on its way
        macs = {mote: its.contact.mac for mote, its in self._ledgers.items() if its.contact.mac}
        unbatched = {mote for mote, its in self._ledgers.items() if its.lacks_batches()}
        if self._written_for == (plan, macs, unbatched):
            return
        self._written_for = plan, macs, unbatched
        by_address = {addresses[mote]: bytes.fromhex(mac) for mote, mac in macs.items()}
        origin_s, from_s = epoch.start_of(plan.origin_round), epoch.start_of(plan.first_round)
        if origin_s < 0:
            origin_s %= plan.cycle_rounds * epoch.period_s
        until_s = min(epoch.start_of(plan.end_round), _LATEST_S)
        revoked = sorted(addresses[m] for m in site.revoked if m in addresses)[:_MOST_REVOKED]
        schedule = partial(Schedule, epoch.period_s, origin_s, from_s, until_s, plan.cycle_rounds)
        blocks = mote_blocks(site, plan, addresses, unbatched)
        places = check_in_places(site, plan.check_in_parents)
        for mote in site.field_motes:
            parent, its_blocks = plan.check_in_parents.get(mote.id), blocks.get(mote.id, [])
            advised = addresses[parent] if parent else NO_PARENT
            parents = {advised, *(block.parent for block in its_blocks)}
            its = schedule(
                advised,
                places.get(mote.id, 0),
                pack_duties(its_blocks),
                {address: by_address[address] for address in parents if address in by_address},
                revoked,
                self._channels.encode_tasks(mote),
            )
            self._give(mote.id, its, now_s)
        for removed in macs.keys() - site.motes.keys():
            self._give(removed, schedule(NO_PARENT, 0, b"", {}, revoked, pack_tasks([])), now_s)

    def _give(self, mote: str, schedule: Schedule, now_s: float) -> None:
        ledger = self._ledgers[mote]
        reported = ledger.health.get("schedule_version", 0)
        ledger.orders.give_schedule(schedule.to_bytes(), reported, now_s)
