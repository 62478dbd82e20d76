"""Virtual time. Each board is a greenlet that runs until it has to wait."""

import heapq
import itertools
from collections.abc import Callable

from greenlet import getcurrent, greenlet

FOR_EVER = 1 << 62


class Sleeper:
    """A board's greenlet. Only its latest entry in the queue, `ticket`, wakes it."""

    def __init__(self, run: Callable[[], None]) -> None:
        self.greenlet = greenlet(run)
        self.ticket = -1


class Scheduler:
    def __init__(self) -> None:
        self.now_us = 0
        self.horizon_us = 0  # nothing runs past this; lowering it ends `run` early
        self.queue: list[tuple[int, int, Sleeper | Callable[[], None]]] = []
        self.driver = getcurrent()
        self._order = itertools.count()

    def at(self, time_us: int, action: Callable[[], None]) -> None:
        heapq.heappush(self.queue, (time_us, next(self._order), action))

    def wake(self, sleeper: Sleeper, time_us: int) -> None:
        sleeper.ticket = ticket = next(self._order)
        if time_us < FOR_EVER:
            heapq.heappush(self.queue, (time_us, ticket, sleeper))

    def run(self, until_us: int) -> None:
        self.driver = getcurrent()
        self.horizon_us = max(until_us, self.now_us)
        queue = self.queue
        while queue and queue[0][0] <= self.horizon_us:
            time_us, ticket, action = heapq.heappop(queue)
            if time_us > self.now_us:
                self.now_us = time_us
            if not isinstance(action, Sleeper):
                action()
            elif ticket == action.ticket:
                action.greenlet.switch()
        self.now_us = max(self.now_us, self.horizon_us)

    def sleep(self, sleeper: Sleeper, until_us: int) -> None:
        """From a board. Where another that has started is next, this hands over to it directly."""
        self.wake(sleeper, until_us)
        queue = self.queue
        while queue:
            time_us, ticket, action = queue[0]
            if time_us > self.horizon_us or type(action) is not Sleeper or not action.greenlet:
                break
            heapq.heappop(queue)
            if time_us > self.now_us:
                self.now_us = time_us
            if ticket == action.ticket:
                action.greenlet.switch()
                return
        self.driver.switch()
