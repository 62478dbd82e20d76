"""Keeps network time going, and its place in UTC right, whatever the host's clock does.

A Raspberry Pi has no clock of its own: it boots with the time at which it was last on, and may be
put right much later. So the host's clock is never needed to keep time, only to label it.

**A gateway that has lost its time** is given the time that has run on since it was last heard. If
the base station has restarted too, only the host's clock says how long that was. When the system
cannot vouch for that clock, the gateway is left silent until a mote calls, and the mote's clock is
used. If none has called within two check-ins, the host's clock is the best guess.

**When the host's clock and the stamps disagree**, and have done so by the same amount for a while,
the stamps are corrected, stored ones included. A clock that is behind, and has been in doubt since
the base station started, is taken for stale and is not followed.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

from basestation import wording
from basestation.control.journal import Journal
from basestation.control.state.clock import NetworkClock
from basestation.control.state.utc import AGREEING_S, LEAST_STEP_S, Doubt, UtcMap
from basestation.keys import Floor
from basestation.records import Alert

SAVED_EVERY_S = 600  # of network time, so the stored moment is at most this old
_BEHIND_S = 60  # a gateway or mote this far behind the last known time is not believed
_MOTE_DRIFT = 0.003  # how far a sleeping mote's clock may stray, as a share of the time passed
_CALL_MARGIN_S = 120
_LEAST_SETTLING_S, _MOST_SETTLING_S = 120, 3600
_SETTLING_SHARE = 0.05  # of the time that a correction would cover
_TOLD_AFTER_S = 20  # a shorter disagreement may be a delay on the serial line


class Trust(Enum):
    DOUBTED = auto()  # the system cannot vouch for its clock
    SET = auto()  # it still cannot, but something has set the clock while we watched
    VOUCHED = auto()


@dataclass
class _Disagreement:
    error_s: float
    since_s: float  # this and the next are steady times
    seen_s: float


class Timekeeper:
    def __init__(self, clock: NetworkClock, utc: UtcMap, floor: Floor, journal: Journal) -> None:
        self._clock, self._utc, self._floor, self._journal = clock, utc, floor, journal
        self._trust = Trust.VOUCHED
        self._host_ahead_s: float | None = None  # of the steady clock
        self._waiting_from_s: float | None = None
        self._disagreement: _Disagreement | None = None
        self._motes_ahead = False  # of a time that was guessed

    def host_s(self, steady_s: float) -> float:
        return steady_s + (self._host_ahead_s or 0.0)

    def now_s(self, steady_s: float) -> float:
        """Network time. Until a gateway has answered, it is a guess, fit only for dating events."""
        if self._clock.running:
            return self._clock.now_s(steady_s)
        host_s = self.host_s(steady_s)
        if not self._utc.offsets:
            return host_s
        return self._clock.network_s + max(self._utc.error_s(self._clock.network_s, host_s), 0)

    def tell(self, steady_s: float, host_s: float, vouched: bool) -> None:
        ahead_s, before_s = host_s - steady_s, self._host_ahead_s
        step_s = 0.0 if before_s is None else ahead_s - before_s
        self._host_ahead_s = ahead_s
        if abs(step_s) > LEAST_STEP_S:
            self._trust = Trust.SET
            way = "forward" if step_s > 0 else "back"
            text = f"the computer's clock was put {way} by {wording.duration(abs(step_s))}"
            self._journal.event(self.now_s(steady_s), "clock", None, text)
        if vouched:
            self._trust = Trust.VOUCHED
        elif before_s is None:
            self._trust = Trust.DOUBTED

    def is_behind(self, gateway_s: float) -> bool:
        return gateway_s < self._floor.network_s - _BEHIND_S

    def starting_time_s(
        self, gateway_s: float | None, heard_s: int, check_in_s: int, steady_s: float
    ) -> float | None:
        """Network time, from a gateway's first answers: 0 for a new network, None to wait."""
        last_s, last_utc_s, age_s = self._last_known()
        if gateway_s and gateway_s >= last_s - _BEHIND_S:
            return gateway_s
        if not last_utc_s:
            return 0.0
        passed_s = self.host_s(steady_s) - last_utc_s
        shift_s = self._utc.recent_shift_s(last_s)
        if heard_s and heard_s >= last_s - _BEHIND_S:
            stray_s = LEAST_STEP_S + _MOTE_DRIFT * max(heard_s - last_s, 0)
            self._utc.add_doubt(Doubt(heard_s, -2 * stray_s, 2 * stray_s, heard_s, stray_s))
            # The host's clock is finer than the mote's, if it is right, or is right again.
            finer_s = (last_s + passed_s, last_s + passed_s + shift_s)
            nearest_s = min(finer_s, key=lambda time_s: abs(time_s - heard_s))
            return nearest_s if abs(nearest_s - heard_s) <= stray_s else heard_s + 0.5
        if self._waiting_from_s is None:
            self._waiting_from_s = steady_s
        # A gateway that is behind has a time, and so will pass on no mote's.
        doubted = (self._trust is not Trust.VOUCHED or shift_s) and not gateway_s
        patience_s = 2 * check_in_s + _CALL_MARGIN_S
        if doubted and not self._clock.sped_up and steady_s < self._waiting_from_s + patience_s:
            return None
        guess_s = last_s + (passed_s if passed_s >= 0 else age_s)
        self._utc.add_doubt(Doubt(math.floor(guess_s), last_s - guess_s, None))
        return guess_s

    def start(self, network_s: float, steady_s: float) -> None:
        self._clock.set(network_s, steady_s, self.host_s(steady_s))
        if not self._utc.offsets:
            self._utc.begin(network_s, self.host_s(steady_s))

    def interrupt(self, steady_s: float) -> None:
        """The leading gateway is being given the time again."""
        self._clock.set(self._clock.now_s(steady_s), steady_s, self.host_s(steady_s))

    def note_record(self, second: int, uncertainty_s: float, now_s: float) -> None:
        """One from the future shows that motes have kept a time which the gateway was not given."""
        self._utc.note_record(second)
        self._motes_ahead |= second > now_s + uncertainty_s + _BEHIND_S

    def observe(self, network_s: float, steady_s: float) -> bool:
        """The leading gateway's time. True if all gateways are now to be set forward."""
        utc, host_s = self._utc, self.host_s(steady_s)
        self._clock.observe(network_s, steady_s, host_s)
        error_s = utc.error_s(network_s, host_s)
        if self._clock.sped_up or abs(error_s) < AGREEING_S:
            self._disagreement = None
            utc.agree(network_s, 0.0 if self._clock.sped_up else error_s)
            if self._is_confirmed(network_s):
                utc.settle_doubt()
            return False
        held = self._disagreement
        if held is None or abs(error_s - held.error_s) > LEAST_STEP_S:
            held = self._disagreement = _Disagreement(error_s, steady_s, steady_s)
        held.seen_s = steady_s
        if self._is_stale(network_s, error_s):
            return False
        if steady_s < held.since_s + self._settling_s(network_s, error_s):
            return False
        self._disagreement = None
        if utc.doubt and utc.doubt.most_s is None and self._motes_ahead and error_s > _BEHIND_S:
            utc.settle_doubt()
            self._motes_ahead = False
            self._clock.set(network_s + error_s, steady_s, host_s)
            text = f"the network's time was {wording.duration(error_s)} behind, and is put right"
            self._journal.event(network_s + error_s, "clock", None, text)
            return True
        self._follow(network_s, error_s)
        return False

    def alerts(self) -> list[Alert]:
        cure = "Connect the computer to a time server, or set its clock."
        if not self._clock.running and self._waiting_from_s is not None:
            text = "The gateway has lost the time, and the computer's clock may be stale. A mote will tell it."
            return [Alert("host_clock", None, None, text, cure)]
        held = self._disagreement
        if not held or held.seen_s < held.since_s + _TOLD_AFTER_S:
            return []
        if self._utc.is_drift(self._clock.network_s, held.error_s):
            return []
        way = "ahead of" if held.error_s > 0 else "behind"
        text = f"The computer's clock is {wording.duration(abs(held.error_s))} {way} the readings' stamps."
        return [Alert("host_clock", None, None, text, f"{cure} The stamps will then be corrected.")]

    def floor(self, session: int) -> Floor:
        network_s = self._clock.network_s
        return Floor(int(network_s), int(self._utc.utc_s(network_s)), session)

    def _last_known(self) -> tuple[float, float, float]:
        """The latest stored moment, in network time and UTC, and how much later the last one was at most."""
        clock, floor = self._clock, self._floor
        if self._utc.offsets and clock.network_s >= floor.network_s - _BEHIND_S:
            return clock.network_s, self._utc.utc_s(clock.network_s), SAVED_EVERY_S
        return floor.network_s, floor.host_s, Floor.KEPT_EVERY_S

    def _is_confirmed(self, network_s: float) -> bool:
        """By a host's clock that agrees. A guess agrees with the clock that it was made from."""
        doubt, old = self._utc.doubt, self._utc.doubt_is_old(network_s)
        if doubt and doubt.most_s is None:
            return old and self._trust is not Trust.DOUBTED
        return old or self._trust is Trust.VOUCHED

    def _is_stale(self, network_s: float, error_s: float) -> bool:
        explained = self._utc.is_drift(network_s, error_s) or self._utc.undone_by(error_s)
        return self._trust is Trust.DOUBTED and error_s < 0 and not explained

    def _settling_s(self, network_s: float, error_s: float) -> float:
        """The more would be restamped, the longer a glitch gets to pass by itself."""
        if self._utc.is_explained(network_s, error_s):
            return _LEAST_SETTLING_S
        age_s = network_s - self._utc.begun_s
        return min(max(_SETTLING_SHARE * age_s, _LEAST_SETTLING_S), _MOST_SETTLING_S)

    def _follow(self, network_s: float, error_s: float) -> None:
        for correction in self._utc.follow(network_s, error_s):
            self._journal.correct(correction)
            span = "all stamps" if correction.from_s == -math.inf else "stamps since the outage"
            way = "later" if correction.by_s > 0 else "earlier"
            text = f"{span} are now {wording.duration(abs(correction.by_s))} {way}, to match the computer's clock"
            self._journal.event(network_s, "clock", None, text)
