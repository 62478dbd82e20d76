"""Failures of power, clocks and code. Docstrings name the GitHub issues in which others met them."""

import pytest

from tests.sabotage import sabotage
from tests.sites import CHAIN, everything


def test_a_power_cut_loses_no_committed_reading_and_totals_never_fall(network):
    """As in esphome/issues#3974."""
    rig = network(CHAIN)
    rig.run_to_round(25.5)
    committed = rig.stored()
    rig.faults.power_cut("c", 5)
    assert not rig.finish()
    # If its first scans miss the beacon of a round, it waits for the first whole run of rescue beacons.
    assert committed | everything("c", range(60, 120)) <= rig.stored()
    totals = [sample.used_j for sample in rig.store.energy("c")]
    assert totals == sorted(totals)
    assert rig.events("power")


@pytest.mark.parametrize("step", range(9))
def test_power_fails_at_every_step_of_a_flash_write(network, step):
    """As in meshtastic/firmware#3260."""
    rig = network(
        CHAIN, lifetime="40 min", before=lambda rig: rig.faults.cut_in_flash_write("b", step)
    )
    assert not rig.finish()
    assert rig.world.boards["b"].chip.cut_after_flash_steps is None
    assert everything("abc", range(35, 40)) <= rig.stored()


def test_a_low_battery_rests_until_recharged(network):
    """As in meshtastic/firmware#10391."""
    rig = network(CHAIN, lifetime="4 h")
    rig.run_to_round(15)
    rig.faults.set_charge("c", 0.008)
    rig.run_to_round(60)
    written = rig.world.boards["c"].chip.flash.blocks_written
    rig.faults.set_charge("c", 0.03)  # above the floor, but below the level to resume at
    rig.run_to_round(120)
    assert rig.world.boards["c"].chip.flash.blocks_written == written
    rig.faults.set_charge("c", 1)
    assert not rig.finish()
    assert not rig.taken & everything("c", range(25, 120))
    assert everything("c", range(220, 240)) <= rig.taken


def overdrawn(network, mocker, edges, battery):
    """Mote a draws half as much again as was planned, and only the low-battery cut-off can save it."""
    mocker.patch("basestation.control.replanning.Replanner._cause", return_value=None)
    return network(
        edges,
        lifetime="12 h",
        check_in="1 h",
        battery=battery,
        before=lambda rig: rig.world.boards["a"].chip.supply.scale_currents(1.5),
    )


def test_a_mote_that_would_not_last_is_rested(network, mocker):
    rig = overdrawn(network, mocker, "g-a", "4 mAh")
    rig.run_to_round(720)
    assert rig.world.boards["a"].chip.supply.flat_us is None
    assert "rests" in rig.events("battery")[-1].text
    assert 300 < len(rig.taken) < 650


def test_ticks_and_counters_wrap(network):
    def near_the_wrap(rig):
        for board in rig.world.boards.values():
            board.chip.ticks_start_ms = 2**30 - 200_000
        sabotage(rig, "c", "has few counters")

    rig = network(CHAIN, before=near_the_wrap)
    first_session = rig.controller.state.ledgers["c"].receipts.session
    assert not rig.finish()
    assert rig.taken == everything("abc")
    assert rig.controller.state.ledgers["c"].receipts.session > first_session


def test_clocks_drift_two_percent(network):
    """As in espressif/esp-idf#6030."""

    def drift(rig):
        for mote, share in zip("abcde", (0.02, -0.02, -0.02, 0.02, -0.02), strict=True):
            rig.faults.set_drift(mote, share)

    rig, true_s = network(before=drift), {}
    note, start_s = rig.world.on_sample, rig.round_start_s(0)
    rig.world.on_sample = lambda mote, time_s: (
        note(mote, time_s),
        true_s.setdefault((mote, round((time_s - start_s) / 60)), time_s - start_s),
    )
    assert not rig.finish()
    assert rig.taken == everything()
    assert max(reading.uncertainty_s for reading in rig.store.readings()) < 1
    within = [
        abs(true_s[r.mote, r.round] - 60 * r.round) <= r.uncertainty_s for r in rig.store.readings()
    ]
    assert sum(within) > 0.97 * len(within)


@pytest.mark.parametrize(
    ("bug", "told"),
    [("raises in round 5", "oops"), ("hangs in round 5", "watchdog")],
)
def test_a_crash_or_hang_is_reported_and_survived(network, bug, told):
    rig = network(CHAIN, may_crash="c", before=lambda rig: sabotage(rig, "c", bug))
    rig.run_to_round(150)
    assert told in rig.events("error")[0].text
    assert everything("c", range(40, 120)) <= rig.stored()
    assert rig.taken - rig.stored() <= {("c", 5)}  # a hang loses the reading of that one wake


def test_a_low_relay_stops_within_a_block_and_its_branch_with_it(network, mocker):
    rig = overdrawn(network, mocker, "g-a a-b", "6 mAh")
    assert not rig.finish()
    flat_us = rig.world.boards["a"].chip.supply.flat_us
    assert flat_us is None or flat_us / 1e6 > rig.round_start_s(720)
    relay, leaf = ({number for mote, number in rig.taken if mote == name} for name in "ab")
    plan = rig.controller.state.plans.kept[-1]
    planned = {n for n in range(720) if plan.round_at(n) and "b" in plan.round_at(n).sense}
    assert leaf == planned & relay
    assert min(planned - leaf) > 300
    assert min(planned - leaf) - 1 in leaf and min(planned - leaf) % 60
