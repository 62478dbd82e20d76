"""What the base station believes of each link: a table or survey, corrected by experience."""

import json
import math

from basestation.planning.exchanges import ATTEMPTS
from basestation.site.model import Links, Site
from protocol.timing import SURVEY_PROBES

_MEMORY_SENDS = 300
_LEAST_SENDS = 12


class LinkEstimates:
    def __init__(self, stored: str | None) -> None:
        surveys, tallies = json.loads(stored) if stored else ({}, [])
        self.surveys: dict[str, dict[str, int]] = surveys  # by receiver, then sender: probes heard
        self._tallies = {(a, b): [sends, acknowledged] for a, b, sends, acknowledged in tallies}

    def to_json(self) -> str:
        return json.dumps(
            [self.surveys, [[*pair, *tally] for pair, tally in self._tallies.items()]]
        )

    def count(self, a: str, b: str, sends: int, acknowledged: int) -> None:
        """An acknowledged send needs both directions, so the two share one tally."""
        tally = self._tallies.setdefault((min(a, b), max(a, b)), [0.0, 0.0])
        keep = min(1.0, _MEMORY_SENDS / (tally[0] + sends or 1))
        tally[:] = keep * (tally[0] + sends), keep * (tally[1] + min(acknowledged, sends))

    def surveyed(self) -> dict[tuple[str, str], float]:
        links = {
            (sender, receiver): min(probes, SURVEY_PROBES) / (SURVEY_PROBES + 1)
            for receiver, heard in self.surveys.items()
            for sender, probes in heard.items()
        }
        # Gateways probe but do not count, so take their links to be the same both ways.
        return {(b, a): p for (a, b), p in links.items() if a not in self.surveys} | links

    def both_ways(self, site: Site, a: str, b: str) -> float:
        """The chance that a frame and its ACK both arrive, by the table or the survey."""
        if site.links_measured:
            return site.links.get((a, b), 0.5) * site.links.get((b, a), 0.5)
        return min(self.surveys.get(a, {}).get(b, SURVEY_PROBES / 2) / SURVEY_PROBES, 1) ** 2

    def links(self, site: Site) -> Links:
        return self.corrected(site.links if site.links_measured else self.surveyed(), site)

    def corrected(self, table: Links, site: Site) -> Links:
        links = dict(table)
        for (a, b), (sends, acknowledged) in self._tallies.items():
            if sends < _LEAST_SENDS or a not in site.motes or b not in site.motes:
                continue
            up, down = links.get((a, b), 0.0), links.get((b, a), 0.0)
            expected = 1 - (1 - up * down) ** ATTEMPTS
            observed = (acknowledged + 0.5) / (sends + 1)
            # Collisions cost a little on every link, and are no reason to doubt the table.
            if abs(observed - expected) > 0.1 + 3 * math.sqrt(0.25 / sends):
                both = 1 - (1 - observed) ** (1 / ATTEMPTS)
                skew = math.sqrt(up / down) if up and down else 1.0
                links[a, b] = min(math.sqrt(both) * skew, 1.0)
                links[b, a] = min(math.sqrt(both) / skew, 1.0)
        return links
