"""The waiting that every activity is made of.

However a mote waits, it answers its children and attends to its alarms. Sampling is one of those,
so no trouble on the radio costs a reading.
"""

from collections.abc import Callable
from typing import NamedTuple

from firmware.board.clock import Clock
from firmware.board.meter import Counters
from firmware.board.power import NAP_FROM_MS, WATCHDOG_MS, Sleeper, Watchdog
from firmware.board.radio import Radio
from firmware.network.parent import Parent
from protocol import frames

_LONG_WAIT_MS = 500
_LONGEST_LISTEN_MS = WATCHDOG_MS // 4
_WORTH_STOPPING_MS = 4 * NAP_FROM_MS


class Alarm(NamedTuple):
    due_s: Callable[[], int]
    ring: Callable[[], None]  # it must move `due_s` on


class Waiter:
    def __init__(
        self,
        clock: Clock,
        radio: Radio,
        parent: Parent,
        sleeper: Sleeper,
        watchdog: Watchdog,
        counters: Counters,
        radio_start_ms: int,
    ) -> None:
        self.alarms: list[Alarm] = []
        self._clock = clock
        self._radio = radio
        self._parent = parent
        self._sleeper = sleeper
        self._watchdog = watchdog
        self._counters = counters
        self._radio_start_ms = radio_start_ms

    def listen(self, until_ms: int) -> bytes | None:
        """The next frame, or None at `until_ms`. Uploads are answered before they are returned."""
        while True:
            left_ms = self._left_ms(until_ms)
            if left_ms > _LONG_WAIT_MS:  # before it, since other motes' frames may keep ending it
                self._watchdog.feed()
            frame = self._radio.receive(max(0, min(left_ms, _LONGEST_LISTEN_MS)))
            if frame:
                if frame[0] == frames.UPLOAD and self._parent.serving:
                    self._parent.serve(frame)
                elif not frames.BEACON <= frame[0] <= frames.PROBE:
                    self._counters.refused += 1
                return frame
            if self._clock.now_ms() >= until_ms:
                return None

    def listen_through(self, until_ms: int) -> None:
        while self._clock.now_ms() < until_ms:
            self.listen(until_ms)

    def radio_on_at(self, at_ms: int) -> None:
        """Have the radio on at `at_ms`, sleeping until then if that saves anything."""
        start_ms = at_ms - self._radio_start_ms
        if not self._radio.on or start_ms - self._clock.now_ms() > _WORTH_STOPPING_MS:
            while (left_ms := self._left_ms(start_ms)) > 0:
                self._radio.stop()
                self._sleeper.nap(left_ms)
            self._radio.start()
        self.listen_through(at_ms)

    def sleep_for(self, duration_ms: int) -> None:
        self.radio_on_at(self._clock.now_ms() + duration_ms + self._radio_start_ms)

    def _left_ms(self, until_ms: int) -> int:
        """How long to wait at most, having rung the alarms that are due."""
        clock = self._clock
        now_ms = clock.now_ms()
        for alarm in self.alarms:
            if alarm.due_s() <= clock.base_s + now_ms // 1000:
                alarm.ring()
                now_ms = clock.now_ms()
            if alarm.due_s() <= clock.base_s + until_ms // 1000:
                until_ms = max(clock.ms_at(alarm.due_s()), now_ms + 1)
        return until_ms - now_ms
