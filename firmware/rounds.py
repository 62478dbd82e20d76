"""A mote's slots in one round."""

from firmware.radio import EVERYONE
from firmware.uplink import TRIES, Uplink
from protocol import frames
from protocol.timing import LEAD_MS, LEARNT_PPM, MUSTER_AHEAD_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.node import Node
    from protocol.schedule import Duty, Schedule

_PATIENCE_PER_HOP_MS = 150
_MAX_PATIENCE_MS = 4000
_GIVE_UP_AFTER = 3  # rounds without an answer
_RETRY_EVERY = 8  # rounds; by number, so that a cut-off branch tries again all together
_KEPT_CARGO = 24  # parcels; the motes that sent older ones still have the records


class Rounds:
    def __init__(self, node: "Node") -> None:
        self.failures = 0
        self._node = node
        self._previous: Duty | None = None
        self._given_ms = 0  # the uncertainty of the time that the children were last given

    def run(self, start_s: int, duty: "Duty", schedule: "Schedule") -> None:
        node = self._node
        if self._previous is not None and duty is not self._previous:
            self.failures = 0
        if self.failures >= _GIVE_UP_AFTER and start_s // schedule.period_s % _RETRY_EVERY:
            return
        send_ms = 1000 * start_s + duty.send_ms
        patience_ms = self._patience_ms(start_s, duty, schedule)
        if duty.children:
            node.wake_radio_at(1000 * start_s + duty.listen_ms - LEAD_MS)
            self._collect(duty.children, send_ms + patience_ms)
        node.wake_radio_at(send_ms)

        uplink = Uplink(node, duty.parent, schedule.macs.get(duty.parent, EVERYONE))
        uplink.own_frames = 1 + node.backlog.count_from(start_s)
        reply = uplink.send(frames.LAST, [], TRIES, send_ms + patience_ms)
        while reply and uplink.has_more():
            reply = uplink.send(frames.LAST, [])
        self.failures = 0 if reply else self.failures + 1
        node.serving = False
        del node.parent.cargo[:-_KEPT_CARGO]
        if reply:
            node.parent.beacon()  # for any mote nearby that has lost the time

    def _collect(self, children: int, until_ms: int) -> None:
        node = self._node
        node.parent.children = {}
        node.serving = True
        self._given_ms = node.clock.uncertainty_ms()
        while sum(child.done for child in node.parent.children.values()) < children:
            latest_ms = max([child.heard_ms for child in node.parent.children.values()] + [0])
            deadline_ms = max(until_ms, latest_ms + _PATIENCE_PER_HOP_MS)
            if node.now_ms() >= min(deadline_ms, until_ms + _MAX_PATIENCE_MS):
                return
            node.listen(deadline_ms)

    def _patience_ms(self, start_s: int, duty: "Duty", schedule: "Schedule") -> int:
        """How long to wait for a late partner. It is spent only when one is late."""
        node = self._node
        patience_ms = _PATIENCE_PER_HOP_MS * (duty.height + 1)
        patience_ms += node.clock.uncertainty_ms() + self._given_ms
        if duty is not self._previous or self.failures == 1:
            # A new partner may have slept since the last muster.
            patience_ms += (start_s + MUSTER_AHEAD_S) % node.calendar.every_s * LEARNT_PPM // 1000
        self._previous = duty
        return min(patience_ms, _MAX_PATIENCE_MS, 250 * schedule.period_s)
