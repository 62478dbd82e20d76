"""The computer's two clocks: a steady one for timers, and the one that people and NTP set."""

import ctypes
import sys
import time
from pathlib import Path

_TIME_ERROR = 5  # what adjtimex gives while the kernel's clock is not synchronised
_TIMEX_BYTES = 512  # more than a struct timex, whose first field of 0 asks to change nothing
_RTC = Path("/sys/class/rtc/rtc0/since_epoch")
_WIDEST_ZONE_S = 15 * 3600  # a clock chip may keep local time


def steady_s() -> float:
    """On Linux it also counts the time for which the computer was suspended."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


def is_vouched_for() -> bool:
    """False only where Linux has no working clock chip, and says that it has not been synchronised."""
    if sys.platform != "linux" or _has_clock_chip():
        return True
    return bool(
        ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) != _TIME_ERROR
    )


def _has_clock_chip() -> bool:
    """One without its battery, as on most Raspberry Pi 5s, starts again from 1970 at each boot."""
    try:
        return abs(int(_RTC.read_text()) - time.time()) < _WIDEST_ZONE_S
    except (OSError, ValueError):
        return False
