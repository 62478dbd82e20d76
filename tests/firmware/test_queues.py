"""What a mote holds for others, and the outbox that it sends from."""

from firmware.network.descendants import Descendants
from firmware.network.link_counts import LinkCounts
from firmware.network.queues import (
    FORWARDING_BYTES,
    RELAY_ROOMY_BYTES,
    DownlinkQueue,
    ForwardingQueue,
)
from protocol import frames, packets, records, reports
from tests.firmware.parts import CHILD, KEY, START_S, packet


def test_forwarding_is_first_in_first_out_by_whole_packets():
    queue, held = ForwardingQueue(), [packet(address, 83) for address in (7, 8, 9)]
    assert queue.put(b"".join(held))
    assert not queue.put(bytes(FORWARDING_BYTES - 299))
    assert (queue.senders(), queue.peek(299)) == ([7, 8, 9], held[0] + held[1])
    queue.drop(100)
    assert queue.senders() == [8, 9]
    queue.keep_newest(199)
    assert queue.peek(1000) == held[2]


def downlink_queue(roomy_bytes):
    queue, held = DownlinkQueue(roomy_bytes), [packet(address, 83) for address in (7, 7, 8, 9)]
    for each in held:
        queue.put(each)
    return queue, held


def test_each_child_gets_what_it_wants_a_reply_at_a_time():
    queue, held = downlink_queue(1000)
    assert queue.hand_out((7, 8), 0) == (held[0] + held[1], 2)
    assert queue.owed((7, 8), 2) == frames.mask_of(8)
    assert (queue.hand_out((7, 8), 2), queue.owed((7, 8), 4)) == ((held[2], 4), 0)
    assert queue.hand_out((8,), 0)[0] == held[2]
    queue.awaited = frames.mask_of(7) | frames.mask_of(9)
    assert queue.owed((7, 8), 4) == frames.mask_of(7)


def test_a_crowded_queue_lets_go_of_large_packets_that_it_has_handed_out():
    queue, held = downlink_queue(350)
    assert queue.hand_out((7,), 0)[0] == held[0] + held[1]
    assert (queue.hand_out((7,), 0)[0], queue.size) == (held[1], 300)


def test_a_full_queue_drops_large_packets_but_no_acknowledgement():
    queue, small = DownlinkQueue(RELAY_ROOMY_BYTES), packet(8, 12)
    for _ in range(40):
        queue.put(packet(7, 163))
    queue.put(small)
    assert queue.is_crowded() and queue.size < 3500
    assert queue.hand_out((8,), 0)[0] == small


def test_the_outbox_sends_childrens_packets_first_and_keeps_all_until_delivered(core, link):
    outbox, forwarded = link.outbox, packet()
    core.backlog.add(START_S, records.SAMPLES, 0, b"reading")
    link.parent.forwarding.put(forwarded)
    outbox.allow_own(1)
    assert outbox.next_packets(len(forwarded)) == forwarded and not outbox.next_is_last()
    first, own = packets.split_packets(outbox.next_packets(frames.UPLOAD_ROOM))
    assert packets.address_of(first) == CHILD and outbox.next_is_last()
    assert reports.unpack_records(packets.open_report(KEY, own))[1][0].endswith(b"reading")
    assert core.backlog.has_unsent()
    outbox.delivered()
    assert outbox.is_empty() and not core.backlog.has_unsent()


def test_the_outbox_sends_no_more_of_its_own_than_allowed_and_closing_loses_none(core, link):
    for second in range(1, 6):
        core.backlog.add(second, records.SAMPLES, 0, bytes([second]) * 180)  # a packet each
    link.outbox.allow_own(2)
    while link.outbox.next_packets(frames.UPLOAD_ROOM):
        link.outbox.delivered()
    link.outbox.allow_own(1)
    link.outbox.close(0)
    assert link.outbox.is_empty() and core.backlog.sent_key == 2 * 256


def test_a_descendant_is_kept_through_two_missed_check_ins():
    descendants = Descendants()
    for served in ({4, 300}, {4}, {4}):
        descendants.note_served(served)
    assert (descendants.addresses(), descendants.usual()) == ([4, 300], [4])
    descendants.note_served({4})
    assert descendants.addresses() == [4]


def test_the_four_busiest_links_are_reported_once():
    links = LinkCounts()
    for neighbour in range(1, 7):
        for send in range(neighbour):
            links.count(neighbour, send > 0)
    assert links.take_busiest() == [[6, 6, 5], [5, 5, 4], [4, 4, 3], [3, 3, 2]]
    assert links.take_busiest() == []
