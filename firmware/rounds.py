"""A mote's slots in one round."""

from firmware.radio import EVERYONE
from firmware.uplink import TRIES, Uplink
from protocol import frames, mail
from protocol.timing import LEAD_MS, LEARNT_PPM, MUSTER_AHEAD_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.node import Node
    from protocol.schedule import Duty, Schedule

_PATIENCE_PER_HOP_MS = 150
_MAX_PATIENCE_MS = 4000
_EARNED_MS = 15  # of that allowance, per round
_GIVE_UP_AFTER = 3  # rounds without an answer
_RETRY_EVERY = 8  # rounds; by number, so that a cut-off branch tries again all together
_KEPT_CARGO = 24  # parcels; the motes that sent older ones still have the records


class Rounds:
    def __init__(self, node: "Node") -> None:
        self.failures = 0
        self._node = node
        self._allowance_ms = _MAX_PATIENCE_MS  # for waiting in vain, which nothing else would bound
        self._previous: Duty | None = None
        self._arrivals: list[int] = []  # how many children came in this duty's last rounds
        self._given_ms = 0  # the uncertainty of the time that the children were last given

    def run(self, start_s: int, duty: "Duty", schedule: "Schedule") -> None:
        node = self._node
        if duty != self._previous:
            self.failures, self._arrivals = 0, [duty.children]
        retrying = start_s // schedule.period_s % _RETRY_EVERY == 0
        earned_ms = _EARNED_MS + schedule.period_s * LEARNT_PPM // 2000
        self._allowance_ms = min(self._allowance_ms + earned_ms, _MAX_PATIENCE_MS)
        thrifty = self._allowance_ms < _PATIENCE_PER_HOP_MS
        if self.failures >= (1 if thrifty else _GIVE_UP_AFTER) and not retrying:
            return
        send_ms = 1000 * start_s + duty.send_ms
        patience_ms = self._patience_ms(start_s, duty, schedule)
        arrived = 0
        if duty.children:
            node.wake_radio_at(1000 * start_s + duty.listen_ms - LEAD_MS)
            # Waiting for a child that has stopped coming would hold up every relay above.
            expected = duty.children if retrying else max(self._arrivals)
            arrived = self._collect(duty.children, send_ms, expected, send_ms + patience_ms)
            self._arrivals = self._arrivals[-1:] + [arrived]
        node.wake_radio_at(send_ms)
        uplink = Uplink(node, duty.parent, schedule.macs.get(duty.parent, EVERYONE))
        uplink.own_frames = 1 + node.backlog.count_from(start_s)
        reply = uplink.send(frames.LAST, [], 3 if thrifty else TRIES, send_ms + patience_ms)
        while reply and uplink.has_more():
            reply = uplink.send(frames.LAST, [])
        self.failures = 0 if reply else self.failures + 1
        if not reply or arrived < duty.children:
            self._allowance_ms = max(0, self._allowance_ms - max(0, node.now_ms() - send_ms))
        node.serving = False
        del node.parent.cargo[:-_KEPT_CARGO]
        if reply and not node.orders & mail.LEAF:
            node.parent.beacon(frames.NO_LEVEL)  # for any mote nearby that has lost the time

    def _collect(self, children: int, until_ms: int, expected: int, latest_ms: int) -> int:
        """Listen for all `children` up to `until_ms`, and for `expected` of them to `latest_ms`."""
        node = self._node
        node.parent.children = {}
        node.serving = True
        self._given_ms = node.clock.uncertainty_ms()
        while True:
            talking = [child.heard_ms for child in node.parent.children.values() if not child.done]
            arrived = len(node.parent.children) - len(talking)
            if arrived >= children:
                return arrived
            deadline_ms = latest_ms if arrived < expected else until_ms
            if talking:
                deadline_ms = max(deadline_ms, max(talking) + _PATIENCE_PER_HOP_MS)
            if node.now_ms() >= min(deadline_ms, latest_ms + _MAX_PATIENCE_MS):
                return arrived
            node.listen(deadline_ms)

    def _patience_ms(self, start_s: int, duty: "Duty", schedule: "Schedule") -> int:
        """How long to wait for a late partner. It is spent only when one is late."""
        node = self._node
        patience_ms = _PATIENCE_PER_HOP_MS * (duty.height + 1)
        patience_ms += node.clock.uncertainty_ms() + self._given_ms
        if duty != self._previous or self.failures == 1:
            # A new partner may have slept since the last muster.
            patience_ms += (start_s + MUSTER_AHEAD_S) % node.calendar.every_s * LEARNT_PPM // 1000
        self._previous = duty
        return min(patience_ms, _PATIENCE_PER_HOP_MS + self._allowance_ms, 250 * schedule.period_s)
