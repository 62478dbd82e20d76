"""Ways in which networks fail in the field."""

import sqlite3
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pytest

from basestation.control import energy
from basestation.control.driving import store_batch
from basestation.emulator.supply import STATE_NAMES
from protocol import frames
from tests.sites import CHAIN


def everything(motes="abcde", rounds=range(120)):
    return {(mote, number) for mote in motes for number in rounds}


def test_sleeping_motes_meet_and_lost_acks_store_nothing_twice(network):
    rig = network(delivery=0.45)
    assert not rig.finish()
    assert rig.taken == everything()


def test_a_relay_dies(network):
    rig = network()
    rig.run_to_round(20.5)
    relay = rig.controller.memory.plan_at(20).round_at(20).parents["e"]
    rig.faults.power_cut(relay)
    assert not rig.finish()
    assert everything(set("abcde") - {relay}) <= rig.taken
    assert rig.status_of(relay).state == "lost"
    assert [r for r in rig.store.readings() if r.round > 90 and r.delay_s > 60] == []


@pytest.mark.parametrize("fault", ["reset", "power_cut"])
def test_the_gateway_reboots(network, fault):
    rig = network()
    rig.run_to_round(15.5)
    getattr(rig.faults, fault)("g", *([1500] if fault == "power_cut" else []))
    assert not rig.finish()
    assert rig.taken == everything()


def test_the_base_station_is_away_for_a_day(network):
    rig = network(CHAIN, lifetime="27 h", check_in="1 h")
    rig.run_to_round(30.5)
    rig.stop_base_station()
    rig.run(86_400)
    assert 5 < rig.world.boards["c"].chip.flash.blocks_written < 30
    rig.start_base_station()
    assert not rig.finish()
    assert rig.taken == everything("abc", range(27 * 60))


def test_serial_noise_and_unplugging(network):
    rig = network()
    rig.faults.serial_noise("g", 0.005, 1800)
    rig.run_to_round(50)
    rig.faults.unplug("g", 900)
    assert not rig.finish()
    assert rig.controller.status().refused > 0


def test_a_full_disk_acknowledges_nothing(network, mocker):
    rig = network()
    rig.run_to_round(5.5)

    def try_to_store(controller, store):
        with suppress(sqlite3.OperationalError):
            store_batch(controller, store)

    mocker.patch("basestation.simulation.rig.store_batch", try_to_store)
    mocker.patch.object(rig.store, "commit", side_effect=sqlite3.OperationalError("full"))
    rig.run_to_round(35)
    assert max(number for _, number in rig.stored()) == 5
    mocker.stopall()
    assert not rig.finish()


def test_a_link_outage_ends_in_rejoining_at_bounded_cost(network):
    rig = network(CHAIN, lifetime="6 h")
    rig.run_to_round(12.5)
    rig.faults.link_outage("c", lasting_s=3 * 3600)
    assert not rig.finish()
    assert everything("c", range(330, 360)) <= rig.taken
    # The allowance: 5 % at once, and half of the battery spread over the lifetime.
    assert rig.status_of("c").used_j < (0.05 + 0.5 * 3 / 6) * rig.status_of("c").battery_j


def test_a_power_cut_loses_no_committed_reading_and_totals_never_fall(network):
    rig = network(CHAIN)
    rig.run_to_round(25.5)
    committed = rig.stored()
    rig.faults.power_cut("c", 5)
    assert not rig.finish()
    assert committed | everything("c", range(50, 120)) <= rig.stored()
    totals = [sample.used_j for sample in rig.store.energy("c")]
    assert totals == sorted(totals)
    assert rig.events("power")


@pytest.mark.parametrize("step", range(9))
def test_power_fails_at_every_step_of_a_flash_write(network, step):
    rig = network(
        CHAIN, lifetime="40 min", before=lambda rig: rig.faults.cut_in_flash_write("b", step)
    )
    assert not rig.finish()
    assert rig.world.boards["b"].chip.cut_after_flash_steps is None
    assert everything("abc", range(35, 40)) <= rig.stored()


def test_ticks_and_counters_wrap(network):
    def near_the_wrap(rig):
        for board in rig.world.boards.values():
            board.chip.ticks_start_ms = 2**30 - 200_000
        files = rig.world.boards["c"].chip.flash.files
        files["/app0/protocol/parcels.py"] += b"MAX_COUNTER = 25\n"

    rig = network(CHAIN, before=near_the_wrap)
    first_session = rig.controller.memory.ledgers["c"].session
    assert not rig.finish()
    assert rig.taken == everything("abc")
    assert rig.controller.memory.ledgers["c"].session > first_session


def test_clocks_drift_two_percent(network):
    def drift(rig):
        for mote, share in zip("abcde", (0.02, -0.02, -0.02, 0.02, -0.02), strict=True):
            rig.faults.set_drift(mote, share)

    rig = network(before=drift)
    assert not rig.finish()
    assert rig.taken == everything()
    assert max(reading.uncertainty_s for reading in rig.store.readings()) < 1


def test_a_low_battery_rests_until_recharged(network):
    rig = network(CHAIN, lifetime="4 h")
    rig.run_to_round(15)
    rig.faults.set_charge("c", 0.008)
    rig.run_to_round(60)
    rig.faults.set_charge("c", 0.03)  # above the floor, but below the level to resume at
    rig.run_to_round(120)
    rig.faults.set_charge("c", 1)
    assert not rig.finish()
    assert not rig.taken & everything("c", range(25, 120))
    assert everything("c", range(220, 240)) <= rig.taken


@pytest.mark.parametrize(
    ("bug", "told"),
    [("raise KeyError('oops')", "oops"), ("__import__('time').sleep(999)", "watchdog")],
)
def test_a_crash_or_hang_is_reported_and_survived(network, bug, told):
    def plant(rig):
        rig.world.boards["c"].chip.flash.files["/app0/firmware/rounds.py"] += (
            f"run = Rounds.run\ndef buggy(self, start_s, *rest):\n    if start_s == 900:\n        {bug}\n"
            "    run(self, start_s, *rest)\nRounds.run = buggy\n"
        ).encode()

    rig = network(CHAIN, before=plant)
    rig.run_to_round(150)
    assert told in rig.events("error")[0].text
    assert everything("c", range(40, 120)) <= rig.stored()
    assert rig.taken - rig.stored() <= {("c", 5)}  # a hang loses the reading of that one wake


def test_it_forms_itself_in_any_order_without_a_link_table(network):
    def without_links(rig):
        rig.site = replace(rig.site, links={}, links_measured=False)
        rig.start_base_station()
        rig.world.at(1.5, lambda: rig.faults.power_cut("e", 900))
        rig.world.at(1.5, lambda: rig.faults.power_cut("a", 40))

    rig = network(before=without_links)
    assert not rig.finish()
    assert everything(rounds=range(70, 120)) <= rig.taken
    measured = rig.controller.memory.links.surveyed()
    assert measured["e", "c"] == pytest.approx(0.85, abs=0.2)
    assert ("e", "g") not in measured


def test_a_mote_can_be_reached_after_power_on(network):
    rig = network(CHAIN)
    rig.faults.power_cut("c", 1)
    rig.run(3)
    rig.world.boards["c"].chip.uart.write(b"\x03")
    rig.run(600)
    assert "KeyboardInterrupt" in rig.world.boards["c"].chip.console[-1]
    assert rig.world.boards["c"].chip.running


def test_forged_altered_truncated_and_replayed_frames_change_nothing(network):
    rig, captured = network(CHAIN), []
    air = rig.world.air

    def attack(sender, mac, frame):
        if mac in air.listening and frame[0] == frames.UPLOAD:
            old = [f for to, f in captured if to == mac][-8:-7]
            for bad in (
                frame[:-3],
                frame[:9] + b"\xff" + frame[10:-1] + b"x",
                frame[:1] + bytes(30),
                *old,
            ):
                air.listening[mac].deliver(b"\x06" * 6, bad)
            captured.append((mac, frame))

    air.tap = attack
    assert not rig.finish()
    assert rig.stored() == everything("abc")
    assert rig.controller.status().refused > 400
    assert rig.status_of("a").refused > 400

    intake = rig.controller.intake
    repeated, refused = intake.repeated, intake.refused
    parcel = next(p for _, f in captured for p in frames.Upload.from_bytes(f[:-8]).parcels)
    intake.take(parcel, "g", 0)
    intake.take(parcel[:-1] + bytes((parcel[-1] ^ 1,)), "g", 0)
    assert (intake.repeated, intake.refused, intake.uncommitted) == (repeated + 1, refused + 1, [])


def test_a_revoked_mote_is_neither_stored_nor_used(network):
    rig = network()
    rig.run_to_round(20.5)
    rig.change_site(replace(rig.site, revoked=frozenset("c")))
    assert {mote for mote, _ in rig.finish()} <= {"c"}
    assert not rig.stored() & everything("c", range(21, 120))
    assert everything("abde") <= rig.stored()


def test_two_gateways(network):
    rig = network("g-a a-b b-c c-d d-h", gateways=["g", "h"])
    assert not rig.finish()
    assert rig.taken == everything("abcd")
    assert rig.controller.memory.ledgers["d"].gateway == "h"


@pytest.mark.parametrize(
    ("meter", "factor"), [("ina219", 1.15), ("ina226", 0.85), ("ina228", 1.15)]
)
def test_the_meter_matches_the_truth(network, meter, factor):
    rig = network(
        CHAIN,
        battery="1.5 mAh",
        current_sensor=meter,
        before=lambda rig: rig.world.boards["b"].chip.supply.scale_currents(factor),
    )
    rig.run_to_round(119.9)
    chip, ledger = rig.world.boards["b"].chip, rig.controller.memory.ledgers["b"]
    truths, seal = [], rig.controller.intake.take
    rig.world.air.tap = lambda sender, mac, frame: (
        sender == "b" and truths.append((chip.supply.state_us[:], frame))
    )
    rig.controller.intake.take = lambda parcel, *rest: (
        seal(parcel, *rest),
        parcel[1] == 3 and taken.append(parcel),
    )
    taken = []
    rig.run_to_round(130)
    true_us = dict(
        zip(STATE_NAMES, next(state for state, frame in truths if taken[-1] in frame), strict=False)
    )
    metered_ms = ledger.state_ms()
    metered_ms["cpu"] += metered_ms.pop("sense")
    assert {state: 1000 * ms for state, ms in metered_ms.items()} == pytest.approx(
        true_us, rel=0.01
    )
    by_state = energy.state_j(rig.site.motes["b"], ledger)
    assert by_state["listen"] == pytest.approx(true_us["listen"] * 84 * factor * 3.7e-9, rel=0.03)


def test_both_engines_store_the_same_readings(network, micropython):
    edges = "g-a g-b g-c a-d b-d b-e c-f d-h e-i f-j e-j"
    stored = []
    for engine in ("cpython", "micropython"):
        rig = network(edges + " d-k", lifetime="20 min", battery="1.2 mAh", engine=engine, seed=3)
        assert not rig.finish()
        stored.append(list(rig.store.readings()))
    assert len(stored[0]) > 50
    assert stored[0] == stored[1]


def test_motes_set_out_long_after_the_daemon_started_join_within_minutes(network):
    def late(rig):
        for mote, off_s in zip("cab", (500, 900, 1000), strict=True):
            rig.world.at(1.5, partial(rig.faults.power_cut, mote, off_s))

    rig = network(CHAIN, battery="2000 mAh", check_in="1 h", before=late)
    assert not rig.finish()
    assert everything("abc", range(40, 120)) <= rig.stored()
