"""What the base station believes of each link: a table or survey, corrected by experience."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from basestation.control.state.owner import Owner
from basestation.planning.exchanges import ATTEMPTS
from basestation.site.model import Links, Site
from protocol.timing import SURVEY_PROBES

_MEMORY_SENDS = 300
_LEAST_SENDS = 12
_BROKEN_AFTER_SENDS = 20


@dataclass
class Tally:
    sends: float = 0.0
    acknowledged: float = 0.0
    unanswered: int = 0  # sends in a row, up to the last
    broken: bool = False  # whatever its past, until it is seen to work


@dataclass
class LinkEstimates(Owner):
    """It remembers motes that have left the site, in case they return, but gives no link of theirs."""

    surveys: dict[str, dict[str, int]] = field(
        default_factory=dict
    )  # probes, by receiver and sender
    tallies: dict[str, dict[str, Tally]] = field(default_factory=dict)  # by the lesser id first
    served_by: dict[str, str] = field(default_factory=dict)  # each mote's parent at its last report

    def note_survey(self, receiver: str, probes: dict[str, int]) -> None:
        self.surveys[receiver] = probes

    def count(self, a: str, b: str, sends: int, acknowledged: int) -> None:
        """An acknowledged send needs both directions, so the two share one tally."""
        tally = self.tallies.setdefault(min(a, b), {}).setdefault(max(a, b), Tally())
        tally.unanswered = 0 if acknowledged else tally.unanswered + sends
        tally.broken = tally.broken and not acknowledged
        keep = min(1.0, _MEMORY_SENDS / (tally.sends + sends or 1))
        tally.sends = keep * (tally.sends + sends)
        tally.acknowledged = keep * (tally.acknowledged + min(acknowledged, sends))

    def note_check_in(self, mote: str, parent: str) -> None:
        self.served_by[mote] = parent
        if self._tally(mote, parent).broken:  # it works again, so its failures are out of date
            self._set_tally(mote, parent, Tally())

    def give_up_broken(
        self, hops: Iterable[tuple[str, str]], advised: Mapping[str, str]
    ) -> list[tuple[str, str]]:
        """Those of these hops, child to parent, that have newly broken. No plan will use them.

        Silence alone may be a parent that rests, or has yet to get its schedule. So the child must
        also have left its `advised` check-in parent for another, which shows a way round.
        """
        found = []
        for child, parent in sorted(hops):
            tally, other = self._tally(child, parent), self.served_by.get(child)
            if other is None or other in (parent, advised.get(child)):
                continue
            if tally.unanswered >= _BROKEN_AFTER_SENDS and not tally.broken:
                tally.broken = True
                found.append((child, parent))
                # Check-ins' sends are not counted, and after a move no table has their link.
                if self._tally(child, other).acknowledged < _LEAST_SENDS:
                    self._set_tally(child, other, Tally(_LEAST_SENDS, _LEAST_SENDS))
        return found

    def surveyed(self, site: Site) -> dict[tuple[str, str], float]:
        links = {
            (sender, receiver): min(probes, SURVEY_PROBES) / (SURVEY_PROBES + 1)
            for receiver, heard in self.surveys.items()
            for sender, probes in heard.items()
            if sender in site.motes and receiver in site.motes
        }
        # Gateways probe but do not count, so take their links to be the same both ways.
        return {(b, a): p for (a, b), p in links.items() if a not in self.surveys} | links

    def both_ways(self, site: Site, a: str, b: str) -> float:
        """The chance that a frame and its ACK both arrive, by the table or the survey."""
        if site.links_measured:
            return site.links.get((a, b), 0.5) * site.links.get((b, a), 0.5)
        return min(self.surveys.get(a, {}).get(b, SURVEY_PROBES / 2) / SURVEY_PROBES, 1) ** 2

    def links(self, site: Site) -> Links:
        return self.corrected(site.links if site.links_measured else self.surveyed(site), site)

    def corrected(self, table: Links, site: Site) -> Links:
        links = dict(table)
        for a, b, tally in ((a, *item) for a, its in self.tallies.items() for item in its.items()):
            sends, acknowledged = tally.sends, tally.acknowledged
            if sends < _LEAST_SENDS or a not in site.motes or b not in site.motes:
                continue
            up, down = links.get((a, b), 0.0), links.get((b, a), 0.0)
            expected = 1 - (1 - up * down) ** ATTEMPTS
            observed = (acknowledged + 0.5) / (sends + 1)
            if tally.broken:
                links[a, b] = links[b, a] = 0.0
            # Collisions cost a little on every link, and are no reason to doubt the table.
            elif abs(observed - expected) > 0.1 + 3 * math.sqrt(0.25 / sends):
                both = 1 - (1 - observed) ** (1 / ATTEMPTS)
                skew = math.sqrt(up / down) if up and down else 1.0
                links[a, b] = min(math.sqrt(both) * skew, 1.0)
                links[b, a] = min(math.sqrt(both) / skew, 1.0)
        return links

    def _tally(self, a: str, b: str) -> Tally:
        return self.tallies.get(min(a, b), {}).get(max(a, b), Tally())

    def _set_tally(self, a: str, b: str, tally: Tally) -> None:
        self.tallies.setdefault(min(a, b), {})[max(a, b)] = tally
