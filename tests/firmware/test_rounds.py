"""A mote's slots in one round, between a scripted parent and child."""

import pytest

from firmware.network.round_history import MOST_ALLOWANCE_MS, PATIENCE_PER_HOP_MS
from firmware.state.schedules import Round
from protocol import downlink, frames, records
from tests.firmware import parts
from tests.firmware.parts import CHILD, DUTY, START_S, Neighbour, network_ms, schedule

ROUND_S = START_S + 60
RELAY = DUTY._replace(children=1, height=1, listen_ms=100, send_ms=200)


@pytest.fixture
def run(chip, core, link):
    """Runs one round with a duty. Gives whether it was completed, and how far into it that was."""
    link.session.ensure_open()
    link.radio.stop()
    parts.wait_until(chip, ROUND_S)

    def run(duty=DUTY, new_records=0):
        begun = Round(ROUND_S, duty, schedule(duty=duty))
        core.history.begin(begun)
        return link.run_round(begun, new_records), network_ms(chip) - 1000 * ROUND_S

    return run


def child_sends(chip, after_ms):
    carried = parts.packet()
    chip.air.arrive(parts.upload(ROUND_S, frames.LAST, carried), parts.mac_of(CHILD), after_ms)
    return carried


def test_a_mote_sends_in_its_slot_and_only_the_last_frame_says_so(chip, core, run):
    parent = Neighbour(chip)
    for _ in range(3):
        core.backlog.add(ROUND_S, records.SAMPLES, 0, bytes(150))
    completed, ended_ms = run(new_records=3)
    assert completed and DUTY.send_ms < ended_ms < DUTY.send_ms + 30
    assert [bool(each.flags & frames.LAST) for each in parent.uploads] == [False, False, True]
    assert not core.backlog.has_unsent()


def test_a_backlog_drains_by_one_record_a_round(chip, core, run):
    parent = Neighbour(chip)
    for _ in range(5):
        core.backlog.add(ROUND_S, records.SAMPLES, 0, bytes(150))
    run(new_records=1)
    assert len(parent.packets()) == 2 and core.backlog.has_unsent()


@pytest.mark.parametrize("child_ms", [100, 400])
def test_a_relay_passes_on_a_child_that_is_on_time_or_a_little_late(chip, core, run, child_ms):
    parent, carried = Neighbour(chip), child_sends(chip, child_ms)
    completed, ended_ms = run(RELAY)
    assert completed and parent.packets() == [carried]
    assert 0 < ended_ms - max(child_ms, RELAY.send_ms) < 30
    assert core.history.allowance_ms == MOST_ALLOWANCE_MS


def test_waiting_for_a_child_that_never_comes_is_paid_from_the_allowance(chip, core, run):
    Neighbour(chip)
    completed, ended_ms = run(RELAY)
    waited_ms = ended_ms - RELAY.send_ms
    assert completed and 2 * PATIENCE_PER_HOP_MS <= waited_ms < 3 * PATIENCE_PER_HOP_MS
    assert MOST_ALLOWANCE_MS - core.history.allowance_ms == pytest.approx(waited_ms, abs=5)


def test_without_a_parent_the_round_fails_and_the_childs_packets_are_kept(chip, core, run):
    carried = child_sends(chip, 100)
    assert not run(RELAY)[0] and core.history.failures == 1
    parent = Neighbour(chip)
    assert run()[0] and parent.packets() == [carried]


BATCH = DUTY._replace(sense=5)


def test_a_gateway_takes_a_batch_and_the_childs_packets_if_the_parent_does_not(chip, core, run):
    gateway, carried = Neighbour(chip, address=77, level=0), child_sends(chip, 100)
    core.backlog.add(ROUND_S, records.SAMPLES, 0, bytes(20))
    assert not run(RELAY._replace(sense=5), new_records=1)[0]
    assert carried in gateway.packets()
    assert not core.backlog.has_unsent()


def test_a_single_round_is_not_worth_offering_to_a_gateway(chip, core, run):
    gateway = Neighbour(chip, address=77, level=0)
    core.backlog.add(ROUND_S, records.SAMPLES, 0, bytes(20))
    assert not run(new_records=1)[0] and not gateway.uploads


def offers(chip):
    uploads = [frames.unpack_upload(parts.SIGNER.verify(frame)) for frame in chip.air.sent]
    return [each for each in uploads if each.receiver == frames.ANYONE]


def test_only_the_newest_batch_is_offered_once_and_the_parent_still_gets_all(chip, core, run):
    for rounds_ago in reversed(range(7)):
        payload = bytes(150 + rounds_ago)  # of unlike sizes, so that each takes a packet
        core.backlog.add(ROUND_S - 60 * rounds_ago, records.SAMPLES, 0, payload)
    run(BATCH, new_records=1)
    assert len(offers(chip)) == BATCH.sense
    parent = Neighbour(chip)
    assert run(BATCH, new_records=2)[0] and len(parent.packets()) == 7


def test_a_childs_batch_is_kept_if_no_gateway_answers(chip, core, run):
    carried = child_sends(chip, 100)
    run(RELAY._replace(sense=5))
    parent = Neighbour(chip)
    assert run(BATCH)[0] and parent.packets() == [carried]


@pytest.mark.parametrize(("orders", "last"), [(0, frames.BEACON), (downlink.LEAF, frames.UPLOAD)])
def test_all_but_a_leaf_end_with_a_beacon(chip, core, run, orders, last):
    Neighbour(chip)
    core.timetable.obey(orders)
    run()
    assert chip.air.sent[-1][0] == last
