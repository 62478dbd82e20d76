"""The times that motes keep and the planner charges for. docs/protocol.md explains them."""

SLOT_MS = 30  # one child's turn with its parent in a round
LEAD_MS = 15  # a relay listens this long before its first child's slot
REPLY_WAIT_MS = 45  # a child sends again if no reply has come by then
MAX_HOPS = 15
MAX_DUTIES = 96  # per schedule, which a mote holds in RAM

# A muster spreads outwards from the gateways, one hop per step.
STEP_MS = 250
BEACONS = 6  # per mote, at the start of its step
BEACON_GAP_MS = 12
MUSTER_LIMIT_MS = 30_000

SURVEY_MS = 6000
SURVEY_PROBES = 40

# How far a sleep clock is assumed to stray: before its rate is learnt, and at best afterwards.
UNLEARNT_PPM = 25_000
LEARNT_PPM = 500
