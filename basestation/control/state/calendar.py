"""The calendar of check-ins that gateways announce.

Beside the regular check-ins it has room for one other series. That is usually fast check-ins. After
a change of the regular interval it is the former series instead, for a few turns, so that a mote
which missed the news still finds its parent awake.
"""

from dataclasses import dataclass

from basestation.control.state.owner import Owner
from protocol.calendar import Calendar
from protocol.timing import CHECK_IN_AHEAD_S

_FORMER_TURNS = 4
_LONGEST_FAST_S = 0xFFFF


@dataclass
class CheckIns(Owner):
    every_s: int = 0  # 0 until the site has said
    fast_s: int = 0
    fast_until_s: int = 0
    survey_s: int = 0
    changed_s: int = 0  # while the former series goes on: the check-in that announced the change

    def announced(self) -> Calendar:
        return Calendar(self.every_s, self.fast_s, self.fast_until_s, self.survey_s)

    def begin(self, every_s: int) -> None:
        self.every_s = self.every_s or every_s

    def begin_forming(self, every_s: int, fast_s: int, until_s: int) -> None:
        self.every_s, self.fast_s, self.fast_until_s = every_s, fast_s, until_s

    def call_fast_after(self, check_in_s: int, fast_s: int, turns: int) -> None:
        """The check-in that announces them must stay in the calendar, so the old interval may."""
        in_series = (check_in_s + CHECK_IN_AHEAD_S) % fast_s == 0
        if in_series or self.announced().is_regular(check_in_s):
            self.fast_s = fast_s
        self.fast_until_s = check_in_s + turns * self.fast_s

    def call_survey(self, start_s: int) -> None:
        self.survey_s = start_s

    def change(self, every_s: int, check_in_s: int) -> None:
        """Announce a new regular interval at this check-in, which is a regular one of the old."""
        former_s = next(s for s in range(_LONGEST_FAST_S, 0, -1) if self.every_s % s == 0)
        self.fast_s, self.fast_until_s = former_s, check_in_s + _FORMER_TURNS * self.every_s
        self.every_s, self.changed_s = every_s, check_in_s

    def finish_change(self, check_in_s: int) -> None:
        """The former series ends with this check-in, if not before."""
        self.fast_until_s, self.changed_s = min(self.fast_until_s, check_in_s), 0
