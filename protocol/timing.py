"""The times that motes keep and the planner charges for. docs/protocol.md explains them.

Boards of every release share a network, so the steps and turns of a check-in cannot change.
"""

MAX_HOPS = 12
MAX_DUTIES = 96  # per schedule, which a mote holds in RAM

# One upload and its reply.
TICK_MS = 10  # the runtime looks for a received frame this often
LEAD_MS = 15  # a relay listens this long before its first child's slot
REPLY_WAIT_MS = 35  # the least that a child waits for a reply before it sends again

# A check-in spreads outwards from the gateways, one hop per step. It starts ahead of its round,
# so that the round has fresh clocks and schedules.
CHECK_IN_AHEAD_S = 15
CHECK_IN_LIMIT_MS = 14_000
STEP_MS = 400
RETURN_STEP_MS = 300
LATE_STEPS = 4  # a parent waits this many more for a missing child, once
BEACONS = 6  # per relay, at the start of its step
BEACON_GAP_MS = 10
BURST_MS = (BEACONS + 2) * BEACON_GAP_MS
TURNS = 16  # they follow the beacons, and leave the last child time for a retry
TURN_MS = 16

# Gateways have power to spare, so they send sync beacons for a while before each check-in. A mote
# that hears one, however faintly, sleeps through the rest of its guard time.
SYNC_PPM = 1200  # of the time between regular check-ins
SYNC_LEAST_MS = 1000
SYNC_MOST_MS = 10_000
SURE_GUARD_MS = 150  # with no more than this, a mote keeps its turn without hearing the time
MOST_CALLING_GUARD_MS = 4000  # with more, a leaf does not call at its best guess
SYNC_FAINT_MS = 250  # a leaf that waits longer than this for one does without

# A mote whose guard time is longer than that does not listen through it. It asks
# its parent the time, and sleeps in between, for less than the step that the parent is awake.
POLL_FROM_MS = SYNC_MOST_MS
POLL_SLEEP_MS = 280
# Before check-ins that are so far apart, sync beacons are sparser and cover the whole guard time.
# A mote that can hear them listens first, for up to this share of its guard.
SPARSE_SYNC_GAP_MS = 30
SPARSE_SYNC_PPM = 3600  # the longest guard of a learnt clock, and what it may be fast by
SYNC_TRIAL_PARTS = 10
MOST_SYNC_TRIAL_MS = 4000

# With hourly check-ins or rarer, a mote with no news sends its health at only one in this many.
HEALTH_EVERY = 3

SURVEY_MS = 5000
SURVEY_PROBES = 40

# How far a sleep clock is assumed to stray: before its rate is learnt, and at best afterwards.
UNLEARNT_PPM = 25_000
LEARNT_PPM = 500
# Its rate follows the day's temperature: by this much an hour, and this much from cold to warm.
_SWING_PPM_PER_HOUR = 260
_SWING_PPM = 2000
_WHOLE_DAY_S = 20 * 3600  # near enough

# A relay that the base station asks to look for a lost mote sends rescue beacons.
_RESCUE_GAP_S = 2
_MOST_RESCUE_BEACONS = 200


def swing_ppm(learnt_over_s: int, slept_s: int) -> int:
    """How far the rate in a sleep may be from that in the span before it, beyond LEARNT_PPM."""
    if min(learnt_over_s, slept_s) >= _WHOLE_DAY_S:
        return 0  # both average the day out
    apart_s = (learnt_over_s + slept_s) // 2 - 3600  # LEARNT_PPM allows for the first hour
    return min(max(apart_s, 0) * _SWING_PPM_PER_HOUR // 3600, _SWING_PPM)


def usual_guard_ms(every_s: int) -> int:
    """Of a mote that sleeps from one regular check-in to the next."""
    return (LEARNT_PPM + swing_ppm(every_s, every_s)) * every_s // 1000


def rescue_gap_s(either_side_s: int) -> int:
    """Between the rescue beacons that cover this long on either side of a check-in."""
    return max(_RESCUE_GAP_S, 2 * either_side_s // _MOST_RESCUE_BEACONS)
