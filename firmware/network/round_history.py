"""How a mote's last rounds went, which decides whether it sends in the next and how long it waits.

Waiting for a partner that does not come is paid from an allowance that refills slowly. After a few
rounds without an answer, the mote only samples, and tries the radio in every eighth. Check-ins
carry its readings meanwhile. A batch is worth more, and is still offered to any gateway in range.
"""

from firmware.state import retained
from firmware.state.schedules import Round
from protocol.schedule import NO_PARENT
from protocol.timing import LEARNT_PPM

PATIENCE_PER_HOP_MS = 150
MOST_ALLOWANCE_MS = 4000
_EARNED_MS = 15  # per round, besides a share of the period
_ALL = 255  # children
_EARLY_SEND_MS = 200  # of the allowance
_GIVE_UP_AFTER = 3
_RETRY_EVERY = 8  # rounds; by number, so that a cut-off branch tries again all together


class RoundHistory(retained.Retained):
    TAG = retained.ROUND_HISTORY
    VERSION = 2
    FIELDS = (
        "failures",
        "allowance_ms",
        "given_ms",
        "_block",
        "_block_from_s",
        "_came",
        "_came_before",
        "_was_over",
    )

    def __init__(self) -> None:
        self.failures = 0  # rounds in a row without an answer
        self.allowance_ms = MOST_ALLOWANCE_MS
        self.given_ms = 0  # the uncertainty of the time that the children were last given
        self.new_partners = False  # may they have slept since the last check-in?
        self._block = -1  # this and the next: which block of which schedule the last round was in
        self._block_from_s = 0
        self._came = 0  # this and the next: how many children came in its last two rounds
        self._came_before = 0
        self._was_over = 0  # was a threshold passed in the last round?

    def wants_radio(self, coming: Round) -> bool:
        duty = coming.duty
        return duty.parent != NO_PARENT and (duty.sense > 1 or self.tries_parent(coming))

    def tries_parent(self, coming: Round) -> bool:
        given_up = self.failures >= (1 if self.is_thrifty() else _GIVE_UP_AFTER)
        return not given_up or self._is_new_block(coming) or _is_retry(coming)

    def begin(self, begun: Round) -> None:
        _, duty, schedule = begun
        new_block = self._is_new_block(begun)
        if new_block:
            self._block, self._block_from_s = duty.offset, schedule.from_s
            self._came = self._came_before = _ALL
            self.failures = 0
        self.new_partners = new_block or self.failures == 1
        earned_ms = _EARNED_MS + duty.stride * schedule.period_s * LEARNT_PPM // 2000
        self.allowance_ms = min(self.allowance_ms + earned_ms, MOST_ALLOWANCE_MS)

    def may_send_early(self, over_threshold: bool) -> bool:
        """Only as a threshold is first passed, and from the allowance, in case it is passed often."""
        crossed, self._was_over = over_threshold and not self._was_over, int(over_threshold)
        if not crossed or self.allowance_ms < MOST_ALLOWANCE_MS // 2:
            return False
        self.allowance_ms -= _EARLY_SEND_MS
        return True

    def note_time_given(self, uncertainty_ms: int) -> None:
        self.given_ms = min(uncertainty_ms, MOST_ALLOWANCE_MS)

    def is_thrifty(self) -> bool:
        return self.allowance_ms < PATIENCE_PER_HOP_MS

    def expected_children(self, begun: Round) -> int:
        """Waiting for a child that has stopped coming would hold up every relay above."""
        lately = _ALL if _is_retry(begun) else max(self._came, self._came_before)
        return min(lately, begun.duty.children)

    def end(self, answered: bool, came: int, wasted_ms: int) -> None:
        self.failures = 0 if answered else self.failures + 1
        self._came, self._came_before = came, self._came
        self.allowance_ms = max(0, self.allowance_ms - wasted_ms)

    def route_works(self) -> None:
        """A check-in has reached the network, so rounds are worth trying again."""
        self.failures = 0

    def _is_new_block(self, coming: Round) -> bool:
        return bool(
            coming.duty.offset != self._block or coming.schedule.from_s != self._block_from_s
        )


def _is_retry(begun: Round) -> bool:
    return bool(begun.start_s // begun.schedule.period_s % _RETRY_EVERY == 0)
