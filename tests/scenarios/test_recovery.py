"""Motes come back from ordinary trouble, at a bounded cost."""

import shutil

import pytest

from basestation.keys import Keyring
from basestation.store.database import FILE_NAME
from tests.sabotage import reflash, sabotage
from tests.sites import CHAIN, everything, make_site, used_mah

SLOW = {"period": "5 min", "check_in": "1 h"}
HANGING_DRIVER = """
import time
QUANTITIES = [("level", "m")]
READ_MS = 5
class Driver:
    def __init__(self, buses, options):
        pass
    def read(self):
        while True:
            time.sleep_ms(100)
"""


def is_flat(rig, mote):
    return rig.world.boards[mote].chip.supply.flat_us is not None


@pytest.mark.parametrize(
    ("period", "check_in", "rounds"), [("8 h", None, 9), ("1 day", None, 3), ("1 h", "1 day", 72)]
)
def test_slow_sites_lose_no_mote(network, period, check_in, rounds):
    """`tests.benchmarks.recovery` runs longer ones, on twenty seeds."""
    rig = network(CHAIN, period=period, check_in=check_in, lifetime="3 days", battery="2000 mAh")
    rig.run_to_round(rounds + 0.1)
    assert rig.stored() == everything("abc", range(rounds))


def test_two_days_without_a_gateway_cost_little_and_lose_nothing(network):
    rig = network("g-a a-b", lifetime="4 days", battery="120 mAh", **SLOW)
    rig.run_to_round(12)
    first_mah = {mote: used_mah(rig, mote) for mote in "ab"}
    rig.run_to_round(36)
    cut_mah = {mote: used_mah(rig, mote) for mote in "ab"}
    rig.faults.power_cut("g", 2 * 86_400)
    rig.run(54 * 3600)
    for mote in "ab":
        usual_mah = (cut_mah[mote] - first_mah[mote]) * 54 / 2
        assert used_mah(rig, mote) - cut_mah[mote] - usual_mah < 0.15 * 120
    assert everything("ab", range(36 + 53 * 12)) <= rig.stored()


@pytest.mark.parametrize("mote", ["g", "a"])
def test_small_cells_outlast_a_power_cut_above_them(network, mote):
    rig = network("g-a a-b", lifetime="24 h", battery="8 mAh", **SLOW)
    rig.run_to_round(22)
    rig.faults.power_cut(mote, 6 * 3600)
    rig.run_to_round(288)
    assert not is_flat(rig, "a") and not is_flat(rig, "b")
    assert everything("b", range(200)) <= rig.stored()
    assert rig.finish() <= {("a", 22)}  # which it had no time to send


def test_a_moved_mote_is_back_within_six_hours(network):
    rig = network("g-a a-b g-c", lifetime="30 days", battery="2000 mAh", **SLOW)
    rig.run_to_round(26.5)
    rig.faults.move("b", {"c": 0.9})
    rig.run(6 * 3600)
    assert everything("b", range(85)) <= rig.stored()
    assert used_mah(rig, "b") < 3 * used_mah(rig, "c")


@pytest.mark.parametrize("links", ["g-a a-b g-c", "g-b g-c b-c g-a"])
def test_a_moved_mote_is_planned_a_new_route_and_its_readings_come_in_time_again(network, links):
    rig = network(links, lifetime="180 days", battery="2000 mAh", **SLOW)
    rig.run_to_round(26.5)
    rig.faults.move("b", {"c": 0.9})
    rig.run_to_round(200)
    assert everything("b", range(200)) <= rig.stored()
    late = [r for r in rig.store.readings(motes=["b"]) if r.round >= 150 and r.delay_s > 300]
    assert late == []
    assert rig.plans_made == 2


def test_a_link_that_was_given_up_is_used_again_by_a_mote_that_is_moved_back(network):
    rig = network("g-a a-b g-c", lifetime="180 days", battery="2000 mAh", **SLOW)
    rig.run_to_round(26.5)
    rig.faults.move("b", {"c": 0.9})
    rig.run_to_round(200.5)
    assert rig.controller.state.plans.round_at(200).parents["b"] == "c"
    rig.faults.move("b", {"a": 0.9})
    rig.run_to_round(400)
    assert everything("b", range(400)) <= rig.stored()
    assert rig.controller.state.plans.round_at(400).parents["b"] == "a"


def test_a_mote_that_lost_the_time_is_found_on_a_slow_site(network):
    rig = network("g-a a-b", period="1 h", check_in="1 h", lifetime="30 days", battery="2000 mAh")
    rig.run_to_round(5.3)
    rig.faults.power_cut("b", 60)
    rig.run_to_round(24.1)
    assert everything("b", range(16, 24)) <= rig.stored()


def test_a_hung_driver_is_suspended_and_stored_as_a_fault(network, tmp_path):
    (tmp_path / "probe.py").write_text(HANGING_DRIVER)
    sensors = (
        'sensors = [{ driver = "probe.py", motes = ["a"] }, { driver = "sht4x", motes = ["b"] }]'
    )
    keys = {"lifetime": "12 h", "battery": "2000 mAh", **SLOW}
    usual = network("g-a a-b", **keys)
    rig = network(site=make_site(tmp_path, "g-a a-b", sensors, **keys), may_crash="a")
    for each in (usual, rig):
        each.run_to_round(150)
    assert all(used_mah(rig, mote) < 2 * used_mah(usual, mote) for mote in "ab")
    assert {reading.round for reading in rig.store.readings(motes=["b"])} == set(range(144))
    faults = [r.fault for r in rig.store.readings(motes=["a"], faults=True)]
    assert len(faults) > 130 and set(faults) == {"hung"}
    assert 2 <= len(rig.events("error")) <= 6


def test_a_fault_in_every_round_does_not_drain_the_mote(network):
    usual = network("g-a", lifetime="6 h", check_in="1 h")
    rig = network(
        "g-a",
        lifetime="6 h",
        check_in="1 h",
        may_crash="a",
        before=lambda rig: sabotage(rig, "a", "hangs in every round"),
    )
    for each in (usual, rig):
        each.run_to_round(360)
    # Unchecked, it would be awake all the time: 120 mAh.
    assert used_mah(rig, "a") - used_mah(usual, "a") < 20
    assert rig.status_of("a").state != "lost"


# The invariants, which every scenario ends with, see to the nonces in the following.


def test_a_failed_crash_handler_reuses_no_nonce(network):
    rig = network(
        CHAIN,
        lifetime="40 min",
        may_crash="c",
        before=lambda rig: sabotage(rig, "c", "cannot save in round 5"),
    )
    rig.run_to_round(60)
    assert rig.world.boards["c"].chip.crashes
    assert everything("c", range(25, 40)) <= rig.stored()


def test_a_reflashed_board_reuses_no_nonce_and_keeps_no_other_boards_state(network):
    rig = network("g-a g-b", lifetime="40 min")
    rig.run_to_round(12.5)
    chips = {mote: rig.world.boards[mote].chip for mote in "gab"}
    reflash(rig, "a", built_s=2)
    chips["b"].rtc_memory = chips["g"].rtc_memory  # as if b had been the gateway until now
    reflash(rig, "b", built_s=2)
    for mote in "ab":
        rig.faults.reset(mote)
    rig.run_to_round(60)
    assert everything("ab", range(30, 40)) <= rig.stored()
    assert not rig.events("error")


@pytest.mark.parametrize("stale_s", [0, 3 * 3600])
@pytest.mark.parametrize("restored", [False, True])
def test_a_new_or_restored_state_folder_reuses_no_nonce(network, tmp_path, restored, stale_s):
    rig = network(CHAIN, lifetime="12 h")
    if restored:
        rig.store.backup(tmp_path / FILE_NAME)
    rig.run_to_round(200)
    shutil.copy(rig.folder / "keys.json", tmp_path)
    rig.stop_base_station()
    for mote in "gabc":
        rig.faults.power_cut(mote, 5)
    rig.run(6)
    assert not rig.invariants.violations()
    rig.invariants.forget_readings()  # they were stored, in the old folder
    rig.step_clock(-stale_s)
    rig.move_state(tmp_path)
    # With a stale clock it first waits for a mote that knows the time, and meanwhile they back off.
    run_s = (3 if stale_s else 2) * 3600
    rig.run(run_s)
    newest = [r for r in rig.store.readings() if r.delay_s < 60]
    assert {mote: sum(r.mote == mote for r in newest) > 60 for mote in "abc"} == dict.fromkeys(
        "abc", True
    )
    assert (
        Keyring.open(tmp_path, rig.site).floor.session
        > rig.controller.state.clock.network_s - run_s - 800
    )


def test_no_byte_on_the_serial_line_stops_a_gateway(network):
    rig = network("g-a", lifetime="30 min")
    chip = rig.world.boards["g"].chip
    for value in range(256):
        chip.uart.write(bytes([value]) * 2)
        rig.run(5)
    assert not chip.console
    assert not rig.finish()
    assert max(reading.delay_s for reading in rig.store.readings()) < 60


def test_a_gateway_gives_mpremote_the_repl_and_comes_back_by_itself(network):
    rig = network("g-a", lifetime="10 min", may_crash="g")
    rig.run_to_round(2.1)
    rig.world.boards["g"].chip.uart.write(b"\r\x03")
    rig.run(1)
    assert "Restarting in 40 s" in "".join(rig.world.boards["g"].chip.console)
    assert not rig.finish()
    assert max(reading.delay_s for reading in rig.store.readings()) < 60


def test_a_mote_with_no_time_whose_parent_is_dead_is_looked_for_by_its_other_neighbours(network):
    rig = network(
        "g-a g-b a-c b-c", lifetime="60 days", battery="600 mAh", period="1 h", check_in="1 h"
    )
    rig.run_to_round(2.5)
    rig.faults.power_cut(rig.status_of("c").check_in_parent)
    rig.faults.power_cut("c", 60)
    rig.run_to_round(12.5)
    assert rig.status_of("c").last_seen_s > rig.host_s - 3600
