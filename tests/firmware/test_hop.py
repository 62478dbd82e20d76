"""Both sides of one hop: `Parent` and `Uplink`."""

import pytest

from firmware.board.clock import CONFIRMED, UNKNOWN
from firmware.board.radio import EVERYONE
from firmware.network.queues import FORWARDING_BYTES
from protocol import frames
from protocol.calendar import Calendar
from tests.firmware.parts import (
    CHILD,
    PARENT,
    SIGNER,
    START_S,
    STRANGER,
    Neighbour,
    mac_of,
    packet,
    schedule,
    upload,
)


@pytest.fixture
def offer(chip, link):
    """Has an upload arrive at a relay, and gives its reply if there is one."""
    link.parent.open(2)

    def offer(frame):
        chip.air.sent.clear()
        chip.air.arrive(frame)
        assert link.waiter.listen(10**6) == frame
        for sent in chip.air.sent:
            return frames.unpack_reply(SIGNER.verify(sent, frame[-8:]))

    return offer


def test_a_repeated_upload_is_taken_once_and_answered_alike(link, offer):
    waiting = packet()
    link.parent.downlink.put(waiting)
    frame = upload(flags=frames.CHECK_IN, carried=packet(), wants=(CHILD,))
    for reply in (offer(frame), offer(frame)):
        assert (reply.declined, reply.level, reply.second) == (False, 2, START_S)
        assert reply.packets == waiting
    assert link.parent.forwarding.senders() == [CHILD]


def test_an_earlier_upload_is_a_replay(core, link, offer):
    first = upload(carried=packet())
    assert [offer(each).declined for each in (first, upload(), first)] == [False, False, True]
    assert (link.parent.forwarding.senders(), core.counters.refused) == ([CHILD], 1)


@pytest.mark.parametrize(("off_s", "declined"), [(-4, True), (-3, False), (3, False), (4, True)])
def test_an_upload_must_bear_the_present_time(offer, off_s, declined):
    assert offer(upload(START_S + off_s)).declined == declined


def test_forged_and_revoked_uploads_get_no_answer(core, link, offer):
    assert offer(upload(signer=STRANGER)) is None
    core.schedules.adopt(1, schedule(revoked=[CHILD]), START_S)
    assert offer(upload()) is None
    assert (link.parent.children, core.counters.refused) == ({}, 2)


@pytest.mark.parametrize("receiver", [PARENT, frames.ANYONE])
def test_a_relay_answers_only_what_is_addressed_to_it(offer, receiver):
    assert offer(upload(receiver=receiver)) is None


@pytest.mark.parametrize(("level", "taken"), [(0, [CHILD]), (2, [])])
def test_only_a_gateway_takes_packets_with_a_question_and_only_once(link, offer, level, taken):
    link.parent.open(level)
    frame = upload(12345, frames.ASK, packet())
    assert offer(frame).second == offer(frame).second == START_S
    assert link.parent.forwarding.senders() == taken


def test_a_full_relay_declines_and_takes_the_same_upload_later(link, offer):
    frame = upload(carried=packet())
    link.parent.forwarding.put(bytes(FORWARDING_BYTES))
    assert offer(frame).declined
    link.parent.forwarding.drop(FORWARDING_BYTES)
    assert not offer(frame).declined


def test_a_crowd_of_children_takes_bounded_memory(link, offer):
    for sender in range(100, 200):
        offer(SIGNER.sign(frames.pack_upload(frames.Upload(sender, 3, START_S, 0, 0, (), b""))))
    assert sorted(link.parent.children) == list(range(152, 200))


@pytest.fixture
def parent(chip, link):
    link.uplink.address_to(PARENT, EVERYONE)
    link.parent.forwarding.put(packet(size=150))
    return Neighbour(chip)


def test_a_reply_confirms_the_time_and_names_the_parents_radio(core, link, parent):
    core.clock.set_time(0)
    core.clock.trust = UNKNOWN
    assert link.uplink.ask_time(1)
    assert (core.clock.trust, core.clock.now_s()) == (CONFIRMED, START_S)
    assert link.uplink.parent_mac == mac_of(PARENT)


def test_only_the_upload_that_empties_the_outbox_is_the_last(link, parent):
    link.parent.forwarding.put(packet(size=150))
    assert link.uplink.send(frames.LAST, 1) and link.uplink.send(frames.LAST, 1)
    assert [each.flags for each in parent.uploads] == [0, frames.LAST]
    assert link.outbox.is_empty()


@pytest.mark.parametrize(("trouble", "sends"), [({"answers_left": 0}, 5), ({"declines": True}, 4)])
def test_packets_stay_in_the_outbox_unless_the_parent_takes_them(
    chip, link, parent, trouble, sends
):
    vars(parent).update(trouble)
    assert link.uplink.send(0, 5) is None
    assert len(chip.air.sent) == sends and not link.outbox.is_empty()


def test_the_reply_to_another_upload_is_refused(core, link, parent):
    core.clock.trust, parent.tag_to_cover = UNKNOWN, upload()[-8:]
    assert link.uplink.send(0, 1) is None
    assert (core.clock.trust, core.counters.refused) == (UNKNOWN, 1)


@pytest.mark.parametrize(("uncertainty_ms", "now_s"), [(100, START_S), (101, START_S + 5)])
def test_a_parent_far_less_sure_of_the_time_does_not_set_it(
    core, link, parent, uncertainty_ms, now_s
):
    core.clock.set_time(1000 * (START_S + 5))
    parent.uncertainty_ms = uncertainty_ms
    assert link.uplink.ask_time(1) and core.clock.now_s() == now_s


@pytest.mark.parametrize(("uncertainty_ms", "confirms"), [(3000, True), (3001, False)])
def test_a_vague_reply_does_not_confirm_the_time(core, link, parent, uncertainty_ms, confirms):
    core.clock.trust, parent.uncertainty_ms = UNKNOWN, uncertainty_ms
    assert link.uplink.ask_time(1) and (core.clock.trust == CONFIRMED) == confirms


@pytest.mark.parametrize(("level", "every_s"), [(1, 600), (frames.NO_LEVEL, 60)])
def test_only_a_reply_in_a_check_in_brings_the_calendar(chip, core, link, level, every_s):
    core.calendar.adopt(Calendar(60).to_bytes())
    Neighbour(chip, level=level)
    link.uplink.address_to(PARENT, EVERYONE)
    assert link.uplink.ask_time(1) and core.calendar.current.every_s == every_s


def test_no_two_uploads_are_alike(core, link, parent):
    link.uplink.ask_time(1)
    link.uplink.ask_time(1)
    assert parent.uploads[0] != parent.uploads[1]
    for _ in range(2):  # each boot's clock starts alike, and the salt alone is too short
        core.clock.set_time(0)
        core.clock.trust = UNKNOWN
        link.uplink.ask_time(1)
    assert parent.uploads[2].second != parent.uploads[3].second


def test_a_revoked_parent_is_not_followed(core, link, parent):
    core.schedules.adopt(1, schedule(revoked=[PARENT]), START_S)
    assert link.uplink.send(0, 1) is None


def test_a_long_wait_that_other_frames_keep_ending_still_feeds_the_watchdog(chip, link, mocker):
    feed = mocker.spy(link.waiter._watchdog, "feed")
    chip.air.arrive(b"\x11 not for this mote")
    assert link.waiter.listen(10**6) and feed.call_count == 1
