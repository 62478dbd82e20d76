"""What a check-in costs, on hourly ones between which motes sleep deeply."""

from collections import Counter

import pytest

from basestation.emulator import supply
from protocol import frames
from tests.sites import CHAIN


def sparse(network, edges, **keys):
    """Its batteries pay for only a part of each hour."""
    return network(edges, lifetime="24 h", check_in="1 h", battery="6 mAh", **keys)


def radio_ms_at_check_ins(rig, mote, hours):
    chip, spent = rig.world.boards[mote].chip, []
    for hour in hours:
        totals = []
        for number in (60 * hour - 0.5, 60 * hour - 0.01):
            rig.run_to_round(number)
            chip.settle()
            totals.append(sum(chip.supply.state_us[s] for s in (supply.LISTEN, supply.SEND)))
        spent.append((totals[1] - totals[0]) / 1000)
    return spent


def test_a_leaf_sends_no_beacons_until_a_neighbour_is_stranded(network):
    rig, beacons = network("g-a g-b a-c b-c"), Counter()
    relay = rig.controller.state.plans.kept[-1].check_in_parents["c"]
    (leaf,) = {"a", "b"} - {relay}
    rig.run_to_round(25)
    rig.world.air.tap = lambda sender, mac, frame: beacons.update(
        [sender] * (frame[0] == frames.BEACON)
    )
    rig.run_to_round(45.5)
    assert beacons[relay] and not beacons[leaf] + beacons["c"]
    rig.faults.power_cut(relay)
    rig.run_to_round(61)
    assert rig.controller.state.ledgers["c"].health["parent"] == rig.keyring.addresses[leaf]


def test_a_leaf_beyond_the_sync_beacons_pays_no_guard_time(network):
    """Its clock may be 1.8 s out after an hour, and a guard time would cost most of that."""
    spent_ms = radio_ms_at_check_ins(sparse(network, CHAIN), "c", range(6, 22))
    assert sorted(spent_ms)[len(spent_ms) // 2] < 400


def test_a_deep_mote_boots_in_time_for_its_step(network):
    rig = sparse(network, "g-a a-b b-c c-d d-e e-f f-h h-i i-j")
    state = rig.controller.state
    for hour in range(1, 12):
        rig.run_to_round(60 * hour)
        assert state.ledgers["j"].contact.heard_s == pytest.approx(
            state.rounds.start_of(60 * hour), abs=30
        )


def test_every_check_in_brings_a_voltage(network):
    rig = sparse(network, "g-a")
    rig.run_to_round(12 * 60)
    assert len(rig.controller.state.ledgers["a"].cell.voltages) == 13
    assert len(list(rig.store.energy("a"))) < 10


def test_a_child_that_has_gone_to_sleep_does_not_count_against_its_link(network):
    rig = network(CHAIN, delivery=0.5, lifetime="8 h")
    rig.run_to_round(480)
    assert rig.controller.state.links.links(rig.site) == rig.site.links
