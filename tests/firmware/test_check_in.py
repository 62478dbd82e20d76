"""A check-in's states: `CheckIn` on a mote that has found its parent, and `Leader` on a gateway."""

import pytest

from firmware.network import leading
from protocol import downlink, frames, packets, records, reports, timing
from tests.firmware.parts import (
    ADDRESS,
    CHECK_IN_S,
    CHILD,
    KEY,
    PARENT,
    START_S,
    Neighbour,
    acknowledgement,
    network_ms,
    packet,
    upload,
    wait_until,
)


@pytest.fixture
def parent(chip, core, link):
    link.session.ensure_open()
    core.clock.spread_ppm = 100  # sure enough to call it without a beacon
    return Neighbour(chip)


def own_bodies(parent):
    own = [each for each in parent.packets() if packets.address_of(each) == ADDRESS]
    return [packets.open_report(KEY, each) for each in own]


def beacon_levels(chip):
    return [frames.unpack_beacon(each).level for each in chip.air.sent if each[0] == frames.BEACON]


def arrive_at(chip, frame, into_ms):
    chip.air.arrive(frame, after_ms=1000 * CHECK_IN_S + into_ms - network_ms(chip))


def test_a_leaf_fetches_its_packets_skips_its_step_and_reports(chip, core, attendant, parent):
    core.backlog.add(START_S, records.SAMPLES, 0, b"reading")
    parent.downlink = [acknowledgement(orders=downlink.LEAF) for _ in range(3)]
    attendant.attend(3700)
    health, sent = own_bodies(parent)
    fields = reports.Health.from_bytes(health).fields
    assert [fields[name] for name in ("parent", "level", "battery_mv")] == [PARENT, 2, 3700]
    assert sent.endswith(b"reading") and parent.uploads[-1].flags & frames.LAST
    assert parent.downlink == beacon_levels(chip) == []
    assert core.meter.radio_ms() < 200


def test_a_leaf_with_no_news_needs_one_upload(chip, core, attendant, parent, monkeypatch):
    monkeypatch.setattr(attendant._reporter, "health_is_due", lambda *_: False)
    core.timetable.obey(downlink.LEAF)
    parent.downlink = [acknowledgement(orders=downlink.LEAF)]
    attendant.attend(3700)
    assert (len(chip.air.sent), own_bodies(parent)) == (1, [reports.pack_present(3700)])


def test_a_leaf_without_an_acknowledgement_takes_its_step(chip, core, attendant, parent):
    core.timetable.obey(downlink.LEAF)
    attendant.attend(0)
    assert beacon_levels(chip) == [2] * timing.BEACONS


def test_a_relay_hands_packets_down_and_carries_reports_up(chip, attendant, parent):
    down, up = packet(), packet()
    parent.downlink = [acknowledgement(), down]
    arrive_at(chip, upload(CHECK_IN_S, frames.CHECK_IN | frames.FIRST, wants=(CHILD,)), 900)
    arrive_at(chip, upload(CHECK_IN_S + 7, frames.CHECK_IN | frames.LAST, up), 7950)
    attendant.attend(0)
    reply = next(each for each in chip.air.sent if each[0] == frames.REPLY)
    assert frames.unpack_reply(reply[:-8]).packets == down
    assert parent.packets()[0] == up
    assert (attendant._descendants.usual(), attendant._choice.failures) == ([CHILD], 0)


@pytest.mark.parametrize("unclaimed", [0, 5, 13])
def test_a_relay_with_little_room_hands_on_every_chunk_of_a_child_that_is_there(
    chip, attendant, parent, unclaimed
):
    chunks = [packet(CHILD, 163) for _ in range(25)]
    absent = [packet(CHILD + 1, 163) for _ in range(unclaimed)]
    parent.downlink = [acknowledgement(), *absent, *chunks]
    for number in range(50):
        flags = frames.CHECK_IN | frames.FIRST * (number == 0)
        into_ms = 1100 + 60 * number
        arrive_at(chip, upload(CHECK_IN_S + into_ms // 1000, flags, wants=(CHILD,)), into_ms)
    attendant.attend(0)
    replies = [frames.unpack_reply(each[:-8]) for each in chip.air.sent if each[0] == frames.REPLY]
    assert [reply.packets for reply in replies if reply.packets] == chunks


def test_a_child_that_falls_silent_delays_the_report_by_a_second_at_most(chip, attendant, parent):
    arrive_at(chip, upload(CHECK_IN_S, frames.CHECK_IN | frames.FIRST), 900)
    attendant.attend(0)
    assert [body[0] for body in own_bodies(parent)] == [reports.HEALTH]
    assert 8200 < network_ms(chip) - 1000 * CHECK_IN_S < 9200


def test_a_parent_that_stops_answering_fails_the_check_in_and_loses_nothing(
    core, link, attendant, parent
):
    core.backlog.add(START_S, records.SAMPLES, 0, b"reading")
    parent.answers_left = 1
    attendant.attend(0)
    assert attendant._choice.failures == 1 and core.backlog.has_unsent() and not link.radio.on
    assert core.timetable.check_in_wake_s > CHECK_IN_S + 590


@pytest.fixture
def leader(core, link):
    leader = leading.Leader(core.clock, core.calendar, link.parent)
    leader.plan()
    return leader


def test_a_gateway_goes_through_its_states_on_time(chip, link, leader):
    link.parent.downlink.put(packet())
    began_ms = {}
    while leader.check_in_s == CHECK_IN_S:
        into_ms, wait_ms = network_ms(chip) - 1000 * CHECK_IN_S, leader.advance(1000)
        began_ms.setdefault(leader.state, into_ms)
        chip.wait(wait_ms)
    assert list(began_ms) == [leading.WAITING, leading.SYNCING, leading.BEACONING, leading.OPEN]
    assert (began_ms[leading.SYNCING], began_ms[leading.BEACONING]) == (-1000, 0)
    assert beacon_levels(chip) == [frames.NO_LEVEL] * 1000 + [0] * timing.BEACONS
    assert network_ms(chip) == 1000 * CHECK_IN_S + timing.CHECK_IN_LIMIT_MS
    assert (leader.check_in_s, link.parent.downlink.size) == (CHECK_IN_S + 600, 0)


def test_sync_beacons_leave_the_air_to_a_neighbour(chip, leader):
    wait_until(chip, CHECK_IN_S, -500)
    assert (leader.advance(5), chip.air.sent) == (20, [])


def test_a_gateway_that_missed_its_step_sends_no_late_beacon(chip, leader):
    wait_until(chip, CHECK_IN_S, timing.STEP_MS)
    leader.advance(1000)
    assert (leader.state, chip.air.sent) == (leading.OPEN, [])
