"""Which round starts when, in network time.

Each change of the period or of the check-in interval begins an epoch. Numbers only rise, and an
epoch may skip some: plans rely on a check-in coming just before every round whose number is a
multiple of the rounds between check-ins.
"""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

from basestation.control.state.owner import Owner
from basestation.site.model import Site

_MOST_AT_ONCE = 5000


@dataclass
class Epoch:
    first_round: int
    start_s: int
    period_s: int
    check_in_s: int

    def start_of(self, number: int) -> int:
        return self.start_s + (number - self.first_round) * self.period_s

    def number_at(self, network_s: float) -> int:
        return self.first_round + int((network_s - self.start_s) // self.period_s)


@dataclass
class Rounds(Owner):
    MINOR: ClassVar = frozenset(("booked",))

    epochs: list[Epoch] = field(default_factory=list)  # none until a gateway has answered
    booked: int = 0  # the first round whose planned utility is not yet stored

    @property
    def latest(self) -> Epoch:
        return self.epochs[-1]

    def number_at(self, network_s: float) -> int:
        for epoch in reversed(self.epochs):
            if epoch.start_s <= network_s:
                break
        return epoch.number_at(network_s)

    def start_of(self, number: int) -> int:
        """A number that was skipped stands for the next round that there is."""
        if number >= self.epochs[-1].first_round:
            return self.epochs[-1].start_of(number)
        place = max(sum(epoch.first_round <= number for epoch in self.epochs) - 1, 0)
        later = (epoch.start_s for epoch in self.epochs[place + 1 :])
        return min((self.epochs[place].start_of(number), *later))

    def first_from(self, network_s: int) -> int:
        """The first round that starts then or later."""
        number = self.number_at(network_s)
        if self.start_of(number) < network_s:
            number = self.number_at(self.start_of(number + 1))
        return number

    def end_s(self, site: Site) -> float:
        return self.epochs[0].start_s + site.lifetime_s

    def numbered(self, site: Site) -> Site:
        """The site for the planner, whose `rounds` must be the number at which the lifetime ends."""
        if len(self.epochs) < 2:
            return site
        return replace(site, lifetime_s=self.number_at(self.end_s(site)) * site.period_s)

    def begin(self, site: Site, start_s: int) -> None:
        self.epochs = [Epoch(0, start_s, site.period_s, site.check_in_s)]

    def fit(self, site: Site) -> bool:
        return (self.latest.period_s, self.latest.check_in_s) == (site.period_s, site.check_in_s)

    def assume_check_in(self, check_in_s: int) -> None:
        """For an epoch of release 0.1.0, which recorded none."""
        if self.epochs and not self.latest.check_in_s:
            self.latest.check_in_s = check_in_s

    def change(self, site: Site, now_s: float, from_s: int) -> int:
        """Use the site's period from `from_s` on. Gives the first number that has lost its meaning."""
        void = [epoch.start_s for epoch in self.epochs[1:] if epoch.start_s > now_s]
        self.epochs = self.epochs[: len(self.epochs) - len(void)]
        from_s = max(from_s, self.latest.start_s + 1)
        start_s = site.period_s * math.ceil(from_s / site.period_s)
        end = self.latest.number_at(start_s - 1) + 1
        first = end + (start_s // site.period_s - end) % (site.check_in_s // site.period_s)
        lost_from = self.latest.number_at(min((start_s, *void)) - 1) + 1
        self.epochs.append(Epoch(first, start_s, site.period_s, site.check_in_s))
        return lost_from

    def go_back_to(self, epochs: list[Epoch]) -> None:
        self.epochs = epochs

    def take_unbooked(self, network_s: float, end: float) -> list[int]:
        """The rounds before `end` that have begun since the last call; after a long gap, some."""
        stop = int(min(self.number_at(network_s) + 1, end, self.booked + _MOST_AT_ONCE))
        numbers, self.booked = range(self.booked, stop), max(self.booked, stop)
        return [number for number in numbers if self.number_at(self.start_of(number)) == number]
