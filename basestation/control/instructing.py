"""Decides what each acknowledgement tells its mote: to rest, to be a leaf, or to look for another."""

from collections.abc import Mapping

from basestation.control.cut_off import CutOff
from basestation.control.downlink import Instruction
from basestation.control.journal import Journal
from basestation.control.leaves import leaves
from basestation.control.rescue import Rescuer
from basestation.control.state.ledger import Contact, Ledger
from basestation.control.state.links import LinkEstimates
from basestation.site.model import Links, Site
from basestation.site.topology import LEAST_DELIVERY
from protocol import downlink

_NEIGHBOURS_ASKED = 2


class Instructor:
    def __init__(
        self, ledgers: Mapping[str, Ledger], links: LinkEstimates, cut_off: CutOff, journal: Journal
    ) -> None:
        self._ledgers, self._links, self._cut_off, self._journal = ledgers, links, cut_off, journal
        self._rescuer = Rescuer()

    def instructions(
        self,
        site: Site,
        tree: Mapping[str, str],
        addresses: Mapping[str, int],
        check_in_s: int,
        now_s: float,
    ) -> dict[str, Instruction]:
        """For the check-in that starts at `check_in_s`. `tree` is the plan's, for check-ins."""
        contacts = {mote.id: self._ledgers[mote.id].contact for mote in site.field_motes}
        motes = [mote for mote, its in contacts.items() if its.health and mote not in site.revoked]
        ids = {address: mote for mote, address in addresses.items()}
        there = {
            m
            for m, its in contacts.items()
            if its.health and not its.is_away(now_s, site.check_in_s)
        }
        parents = {mote: _known_parents(contacts[mote], tree.get(mote), ids) for mote in contacts}
        helpers = {*there, *site.gateways}
        if sought := [
            mote
            for mote, its in contacts.items()
            if mote not in there and (its.lost or not parents[mote] & helpers)
        ]:
            links = {**site.links, **self._links.links(site)}
            for mote in sought:
                parents[mote] |= _best_neighbours(mote, there, links)
        rescue = self._rescuer.plan(site, contacts, parents, check_in_s)
        its_leaves = set() if rescue.no_leaves else leaves(site, contacts, tree, self._links, now_s)
        instructions = {}
        for mote, (flags, rest_from) in self._cut_off.orders(site, motes, check_in_s).items():
            orders = self._ledgers[mote].orders
            if orders.resting != (rest_from is not None):
                text = "works again" if orders.resting else "rests, to last the lifetime"
                self._journal.event(now_s, "battery", mote, text)
            orders.rest(rest_from)
            flags |= downlink.LEAF if mote in its_leaves else 0
            instructions[mote] = Instruction(flags, rescue.either_side_s.get(mote, 0))
        return instructions


def _known_parents(contact: Contact, advised: str | None, ids: Mapping[int, str]) -> set[str]:
    """The one that the plan advises, and the one that the mote last used."""
    last = ids.get(contact.health["parent"]) if contact.health else None
    return {parent for parent in (advised, last) if parent}


def _best_neighbours(mote: str, there: set[str], links: Links) -> set[str]:
    """For a newcomer, or a missing mote whose parents have not found it or are missing too."""
    heard = {other: links.get((other, mote), 0.0) for other in sorted(there)}
    best = sorted(heard, key=heard.__getitem__, reverse=True)[:_NEIGHBOURS_ASKED]
    return {other for other in best if heard[other] >= LEAST_DELIVERY}
