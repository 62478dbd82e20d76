"""The times that motes keep and the planner charges for. docs/protocol.md explains them."""

SLOT_MS = 30  # one child's turn with its parent in a round
LEAD_MS = 15  # a relay listens this long before its first child's slot
REPLY_WAIT_MS = 35  # the least that a child waits for a reply before it sends again
MAX_HOPS = 12
MAX_DUTIES = 96  # per schedule, which a mote holds in RAM

# A muster spreads outwards from the gateways, one hop per step. It starts ahead of its round,
# so that the round has fresh clocks and schedules.
MUSTER_AHEAD_S = 15
MUSTER_LIMIT_MS = 14_000
STEP_MS = 400
RETURN_STEP_MS = 300
LATE_STEPS = 4  # a parent waits this many more for a missing child, once
BEACONS = 6  # per mote, at the start of its step
BEACON_GAP_MS = 10
BURST_MS = (BEACONS + 2) * BEACON_GAP_MS
TURNS, TURN_MS = 16, 16  # follow the beacons, and leave the last child time for a retry
# Gateways have power to spare, so they call out the time for a while before each muster. A mote
# that hears this herald, however faintly, sleeps through the rest of its guard time.
HERALD_PPM = 1200  # of the time between regular musters
HERALD_LEAST_MS, HERALD_MOST_MS = 1000, 10_000
HERALD_GAP_MS = 3  # about; the runtime's 10 ms tick makes them come in threes
BLIND_FROM_MS = 250  # a leaf that waits longer than this for the herald does without it

# With hourly musters or rarer, a mote with no news sends its health at only one in this many.
HEALTH_EVERY = 3

SURVEY_MS = 5000
SURVEY_PROBES = 40

# How far a sleep clock is assumed to stray: before its rate is learnt, and at best afterwards.
UNLEARNT_PPM = 25_000
LEARNT_PPM = 500
