"""The controller's steps around each check-in.

    REVIEW    Five minutes ahead: look for lost motes, and for cause to plan again.
    POST      25 s ahead: give the gateways the calendar and the downlink packets.
    CONCLUDE  The check-in is over, and the gateways have emptied their queues. On to the next.

A step that is overdue, as after a restart, is taken at once.
"""

from collections import deque
from enum import Enum, auto

from protocol.calendar import Calendar
from protocol.host import POST_AHEAD_S
from protocol.timing import CHECK_IN_LIMIT_MS

LASTS_S = CHECK_IN_LIMIT_MS // 1000
LOST_AFTER_CHECK_INS = 3
_REVIEW_AHEAD_S = 300


class Step(Enum):
    REVIEW = auto()
    POST = auto()
    CONCLUDE = auto()


class Pacer:
    def __init__(self) -> None:
        self.check_in_s = 0  # the one being prepared
        self.step, self.deadline_s = Step.CONCLUDE, 0.0
        self._regular_s: deque[int] = deque(maxlen=LOST_AFTER_CHECK_INS)

    def take_step(self, calendar: Calendar, now_s: float) -> Step | None:
        """The step that is due now, if any. Call it again for the next."""
        if now_s < self.deadline_s:
            return None
        step = Step.CONCLUDE if now_s >= self.check_in_s + LASTS_S else self.step
        if step is Step.CONCLUDE:
            self.check_in_s = calendar.next_check_in_s(int(now_s))
            ahead_s = min(_REVIEW_AHEAD_S, calendar.every_s // 2)
            self.step, self.deadline_s = Step.REVIEW, self.check_in_s - ahead_s
        elif step is Step.REVIEW:
            self.step, self.deadline_s = Step.POST, self.check_in_s - POST_AHEAD_S
        else:
            self.step, self.deadline_s = Step.CONCLUDE, self.check_in_s + LASTS_S
            if calendar.is_regular(self.check_in_s) and self.check_in_s not in self._regular_s:
                self._regular_s.append(self.check_in_s)
        return step

    def review_again(self) -> None:
        if self.step is Step.POST:
            self.step, self.deadline_s = Step.REVIEW, 0.0

    def start_again(self) -> None:
        """A gateway that has restarted has lost its queue."""
        self.step, self.deadline_s = Step.CONCLUDE, 0.0

    def lost_before_s(self) -> float:
        """A mote last heard before this has missed enough of the check-ins that we were here for."""
        return self._regular_s[0] - 60 if len(self._regular_s) == LOST_AFTER_CHECK_INS else 0.0
