"""How long motes listen for the time before a regular check-in.

The cases follow `Search.window` in firmware/network/search.py, for a mote that has slept since the
last check-in. One that has just been in a round is surer of the time, and pays less.
"""

import math
from typing import NamedTuple

from basestation.planning import constants
from basestation.planning.exchanges import airtime_ms, send_ms
from basestation.site.model import Board
from protocol import frames, timing
from protocol.calendar import Calendar
from protocol.timing import CHECK_IN_AHEAD_S

_BETWEEN_BROADCASTS_MS = 0.36  # the radio's own pause and back-off
_HEARD_ENOUGH = 0.7  # of its trials, for a mote to listen before every check-in
_LEAST_TRIALS = 0.1  # of check-ins


class Listening(NamedTuple):
    child_ms: float
    parent_ms: float = 0.0


def sync_gap_ms(gateway: Board, every_s: int) -> float:
    """From one sync beacon to the next."""
    code_ms = gateway.code_time * constants.current().code.beacon_ms
    pause_ms = Calendar(every_s).sync_gap_ms(every_s - CHECK_IN_AHEAD_S)
    return pause_ms + code_ms + airtime_ms(frames.BEACON_BYTES) + _BETWEEN_BROADCASTS_MS


def guard_listening(board: Board, every_s: int, syncs_per_ms: float, leaf: bool) -> Listening:
    """For a mote whose parent is a relay, and which hears sync beacons at this rate."""
    fit = constants.current().fit
    guard_ms = timing.usual_guard_ms(every_s)
    early_ms = guard_ms + fit.guard_extra_ppm * every_s / 1000
    wait_ms = 1 / max(syncs_per_ms, 1e-9)
    calls = leaf and wait_ms > timing.SYNC_FAINT_MS and guard_ms <= timing.MOST_CALLING_GUARD_MS
    if guard_ms <= timing.SURE_GUARD_MS or calls:
        blind_ms = fit.blind_ppm * every_s / 1000
        return Listening(blind_ms, blind_ms)
    if guard_ms > timing.POLL_FROM_MS:
        poll_ms = board.radio_start_ms + send_ms(0)
        polling_ms = early_ms * poll_ms / (poll_ms + timing.POLL_SLEEP_MS)
        # It first listens for a sync beacon, but seldom if it mostly hears none.
        trial_ms = min(guard_ms / timing.SYNC_TRIAL_PARTS, timing.MOST_SYNC_TRIAL_MS)
        heard = -math.expm1(-trial_ms / wait_ms)
        tries = max(min(1.0, heard / _HEARD_ENOUGH), _LEAST_TRIALS)
        return Listening(tries * heard * wait_ms + (1 - tries * heard) * polling_ms)
    # It listens until the first sync beacon that it hears, or else until the wave comes.
    synced_ms = min(early_ms, Calendar(every_s).sync_ms(every_s - CHECK_IN_AHEAD_S))
    return Listening(early_ms - synced_ms - wait_ms * math.expm1(-synced_ms / wait_ms))
