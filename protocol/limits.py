"""How much a mote can hold and send. The planner keeps within these."""

from protocol.frames import UPLOAD_ROOM
from protocol.packets import OVERHEAD_BYTES
from protocol.reports import RECORDS_HEADER_BYTES

RECORDS_ROOM = UPLOAD_ROOM - OVERHEAD_BYTES - RECORDS_HEADER_BYTES  # in one packet
CHECK_IN_PACKETS = 8  # of a mote's own records
FORWARDING_BYTES = 3000  # at a relay; a child that finds no room keeps its own packets
MAX_CHILDREN = 48  # that a relay keeps track of at once
MAX_DESCENDANTS = 60  # whose downlink it fetches; with a full backlog, these fill RTC memory
