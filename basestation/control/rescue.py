"""Has the network look for motes that have stopped checking in.

A missing mote's parents send rescue beacons around the next regular check-in, for as long as its
clock may be out (see `firmware.network.rescue`). In case it has lost the time altogether, some runs
fill the whole time between check-ins: two in three at first, while it can still afford to listen,
and later one in three. In case it has been moved, leaves take children again, and now and then
every mote that can spare the energy sends beacons too.

A mote that has never been heard may have been set out late. It has no time, so only runs that fill
the whole time between check-ins can help it.

The longer the mote has been looked for in vain, the more check-ins are left out in between. Those
that are kept have round numbers, which is when a mote that is short of energy listens.
A parent always sends the first few runs, and after those only what its battery can spare.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from basestation.control.state.ledger import Contact
from basestation.site.model import Mote, Site
from protocol import reports, timing

_EAGER_TRIES = 6
_BYSTANDER_TRIES = (4, 8, 16, 32, 64)
_MOST_EVERY = 16  # check-ins
_DAY_S = 86_400
_LEAST_S = 3
_MOST_S = 0xFFFF
_LONGEST_RUN_C = 1.2  # about what the most beacons in a run cost
_LONGEST_FROM_S = 200  # on either side; a shorter run has fewer beacons
# The shares of its battery that a mote may spend on one run.
_PARENT_SHARE = 0.007
_WHOLE_RUN_SHARE = 0.005  # for one that fills the whole time
_BYSTANDER_SHARE = 0.001


@dataclass
class Rescue:
    either_side_s: dict[str, int] = field(default_factory=dict)  # by the mote that sends beacons
    no_leaves: bool = False

    def ask(self, mote: Mote, either_side_s: int, share: float) -> None:
        """Unless the run would take more than that share of its battery. The longest run counts."""
        cost_c = _LONGEST_RUN_C * min(either_side_s / _LONGEST_FROM_S, 1)
        if mote.battery is None or cost_c <= share * mote.battery.capacity_c:
            longest_s = max(self.either_side_s.get(mote.id, 0), either_side_s)
            self.either_side_s[mote.id] = min(longest_s, _MOST_S)


class Rescuer:
    def __init__(self) -> None:
        self._tries: Counter[str] = Counter()  # by missing mote; a restart begins again

    def plan(
        self,
        site: Site,
        contacts: Mapping[str, Contact],
        parents: Mapping[str, set[str]],
        check_in_s: int,
    ) -> Rescue:
        """For the acknowledgements of that check-in. `parents` gives each mote's likely ones."""
        every_s, rescue = site.check_in_s, Rescue()
        number, past_s = divmod(check_in_s + timing.CHECK_IN_AHEAD_S, every_s)
        next_s = check_in_s - past_s + every_s
        motes = [mote for mote in site.field_motes if mote.id not in site.revoked]
        able = [m for m in motes if contacts[m.id].health.get("features", 0) & reports.RESCUES]
        missing = {m for m, contact in contacts.items() if contact.is_away(check_in_s, every_s)}
        for mote in motes:
            heard_s = contacts[mote.id].heard_s
            if heard_s and mote.id not in missing:
                self._tries.pop(mote.id, None)
                continue
            tries, its_parents = self._tries[mote.id], parents.get(mote.id, set())
            # Only a parent that is there can look for it, so the others' absence costs no try.
            away = its_parents & missing
            counted = not past_s and (not away or len(away) < len(its_parents))
            self._tries[mote.id] += counted
            every = _every(tries, every_s)
            due = number % every == 0
            whole = tries % 3 == 2 or (tries % 3 == 1 and tries < _EAGER_TRIES)
            if not heard_s:
                for other in able if due and whole else ():
                    if other.id in its_parents:
                        rescue.ask(other, every_s // 2, _WHOLE_RUN_SHARE)
                continue
            rescue.no_leaves |= 0 < tries < _EAGER_TRIES and not away
            rescue.no_leaves |= tries >= _EAGER_TRIES and (number - 1) % (4 * every) == 0
            width_s = _stray_s(int(next_s - heard_s), every_s)
            for other in able:
                if other.id in its_parents and due:
                    rescue.ask(other, width_s, _PARENT_SHARE if tries >= _EAGER_TRIES else math.inf)
                    if whole:
                        rescue.ask(other, every_s // 2, _WHOLE_RUN_SHARE)
                elif counted and tries in _BYSTANDER_TRIES:
                    # It may have lost the time as well, which by now is worth a whole run.
                    if tries >= _EAGER_TRIES:
                        rescue.ask(other, every_s // 2, _WHOLE_RUN_SHARE)
                    rescue.ask(other, width_s, _BYSTANDER_SHARE)
        return rescue


def _every(tries: int, check_in_s: int) -> int:
    """A power of two, which doubles after each few runs, until the runs are about a day apart."""
    every = 1
    while tries >= _EAGER_TRIES * every and every < _MOST_EVERY and every * check_in_s < _DAY_S:
        every *= 2
    return every


def _stray_s(unheard_s: int, check_in_s: int) -> int:
    stray_ppm = timing.LEARNT_PPM + timing.swing_ppm(0, unheard_s)
    return min(_LEAST_S + unheard_s * stray_ppm // 1_000_000, check_in_s // 2)
