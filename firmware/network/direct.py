"""Sending straight to any gateway in range, since relays are asleep between their slots.

That is for a reading that has passed a threshold, and for a batch that the parent did not take. A
mote that has gone deaf cannot tell whether a gateway is there. So it sends each packet of the newest
batch just once, which costs about what the plan allows for, however long an outage lasts.
"""

from firmware.board.clock import Clock
from firmware.board.radio import EVERYONE
from firmware.network.outbox import Outbox
from firmware.network.uplink import Uplink
from firmware.network.waiter import Waiter
from firmware.state.backlog import Backlog
from firmware.state.schedules import Round
from protocol import frames
from protocol.limits import CHECK_IN_PACKETS, FORWARDING_BYTES
from protocol.records import PARTS_PER_SECOND

_TRIES = 4


class DirectSender:
    def __init__(
        self, clock: Clock, waiter: Waiter, uplink: Uplink, outbox: Outbox, backlog: Backlog
    ) -> None:
        self._clock = clock
        self._waiter = waiter
        self._uplink = uplink
        self._outbox = outbox
        self._backlog = backlog

    def send_all(self) -> None:
        """Children's packets too, for as long as a gateway answers."""
        outbox, uplink = self._outbox, self._uplink
        self._waiter.radio_on_at(self._clock.now_ms())
        uplink.address_to(frames.ANYONE, EVERYONE)
        outbox.allow_own(CHECK_IN_PACKETS)
        while not outbox.is_empty():
            if not uplink.ask_time(_TRIES, outbox.next_packets(frames.UPLOAD_ROOM)):
                break
            outbox.delivered()
        outbox.close(FORWARDING_BYTES)

    def offer_batch(self, begun: Round) -> None:
        """The batch that ends with this round. Unless a gateway answers, it counts as unsent."""
        start_s, duty, schedule = begun
        first_s = start_s - (duty.sense - 1) * duty.stride * schedule.period_s
        sent_key, answered = self._backlog.sent_key, False
        self._backlog.mark_sent(max(sent_key, first_s * PARTS_PER_SECOND - 1))
        self._outbox.allow_own(CHECK_IN_PACKETS)
        self._uplink.address_to(frames.ANYONE, EVERYONE)
        while not answered and (packet := self._outbox.take_own()):
            self._waiter.radio_on_at(self._clock.ms_at(start_s) + duty.send_ms)
            answered = self._uplink.ask_time(1, packet) is not None
        self._outbox.close(FORWARDING_BYTES)
        self._backlog.send_again(sent_key)
        if answered:
            self.send_all()
