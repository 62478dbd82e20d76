"""Failures between the gateway and the database. Docstrings name the GitHub issues in which others met them."""

import sqlite3
from contextlib import suppress

import pytest

from protocol import host
from protocol.lines import LineDecoder, encode_line
from tests.sites import CHAIN, everything


@pytest.mark.parametrize("fault", ["reset", "power_cut"])
def test_the_gateway_reboots(network, fault):
    """As in micropython/micropython#9659."""
    rig = network()
    rig.run_to_round(15.5)
    getattr(rig.faults, fault)("g", *([1500] if fault == "power_cut" else []))
    assert not rig.finish()
    assert rig.taken == everything()


def test_the_base_station_is_away_for_a_day(network):
    """As in micropython/micropython#13209."""
    rig = network(CHAIN, lifetime="27 h", check_in="1 h")
    rig.run_to_round(30.5)
    rig.stop_base_station()
    rig.run(86_400)
    assert 5 < rig.world.boards["c"].chip.flash.blocks_written < 30
    rig.start_base_station()
    assert not rig.finish()
    assert rig.taken == everything("abc", range(27 * 60))


def test_serial_noise_and_unplugging(network):
    """As in meshtastic/firmware#10975."""
    rig = network()
    rig.faults.serial_noise("g", 0.005, 1800)
    rig.run_to_round(50)
    rig.faults.unplug("g", 900)
    assert not rig.finish()
    assert rig.controller.status().refused > 0


def test_a_full_disk_acknowledges_nothing(network, mocker):
    rig = network()
    rig.run_to_round(5.5)

    commit = rig.controller.commit

    def try_to_store(store):
        with suppress(sqlite3.OperationalError):
            commit(store)

    mocker.patch.object(rig.controller, "commit", try_to_store)
    mocker.patch.object(rig.store, "commit", side_effect=sqlite3.OperationalError("full"))
    rig.run_to_round(35)
    assert max(number for _, number in rig.stored()) == 5
    mocker.stopall()
    assert not rig.finish()


def test_a_mote_can_be_reached_after_power_on(network):
    """As in micropython/micropython#8153."""
    rig = network(CHAIN)
    rig.faults.power_cut("c", 1)
    rig.run(3)
    rig.world.boards["c"].chip.uart.write(b"\x03")
    rig.run(600)
    assert "Restarting in 86400 s" in "".join(rig.world.boards["c"].chip.console)
    assert rig.world.boards["c"].chip.running


def test_every_byte_value_crosses_the_serial_line_both_ways(network):
    """As in micropython/micropython#6846."""
    rig, values = network("g-a"), bytes(range(256))
    rig.stop_base_station()
    gateway = rig.world.boards["g"]
    for number in values:
        gateway.chip.uart.read()
        gateway.chip.uart.write(
            encode_line(host.pack_command(host.POLL, number, values[number:][:100]))
        )
        rig.run(0.1)
        assert number in [
            host.Status.from_bytes(m).number
            for m in LineDecoder().feed(gateway.chip.uart.read())
            if m[0] == host.STATUS
        ]
    assert not gateway.chip.console
