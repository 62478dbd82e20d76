"""Time per power state. The base station turns it into energy, with the board's profile."""

import time

# Indices into protocol.reports.STATES.
BOOT, CPU, SENSE, LISTEN, SEND, LIGHT, DEEP = range(7)


def local_us() -> int:
    """The one clock that runs through deep sleep, and that never wraps as ticks do."""
    return time.time_ns() // 1000


class Meter:
    def __init__(self) -> None:
        self.state_us = [0] * 7
        self.state = CPU
        self.since_us = local_us()

    def enter(self, state: int) -> int:
        """Switch state with one reading of the clock; give the time spent in the last one."""
        now_us = local_us()
        spent_us = now_us - self.since_us
        self.state_us[self.state] += spent_us
        self.state = state
        self.since_us = now_us
        return spent_us

    def radio_ms(self) -> int:
        self.enter(self.state)
        return (self.state_us[LISTEN] + self.state_us[SEND]) // 1000
