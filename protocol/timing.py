"""The times that motes keep and the planner charges for. docs/protocol.md explains them."""

SLOT_MS = 30  # one child's turn with its parent in a round
LEAD_MS = 15  # a relay listens this long before its first child's slot
REPLY_WAIT_MS = 45  # a child sends again if no reply has come by then
MAX_HOPS = 15
MAX_DUTIES = 96  # per schedule, which a mote holds in RAM

# A muster spreads outwards from the gateways, one hop per step. It starts ahead of its round,
# so that the round has fresh clocks and schedules.
MUSTER_AHEAD_S = 15
MUSTER_LIMIT_MS = 12_000
STEP_MS = 250  # divides a second: a beacon's time and level then give the muster's start
BEACONS = 8  # per mote, at the start of its step
BEACON_GAP_MS = 10

SURVEY_MS = 6000
SURVEY_PROBES = 40

# How far a sleep clock is assumed to stray: before its rate is learnt, and at best afterwards.
UNLEARNT_PPM = 25_000
LEARNT_PPM = 500
