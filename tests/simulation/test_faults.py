import pytest

from basestation import InputError
from basestation.emulator.faults import Faults
from basestation.emulator.scenario import RADIO_ERRORS
from basestation.simulation.rig import EPOCH_S


def load(rig, folder, *faults):
    path = folder / "faults.toml"
    path.write_text("faults = [" + ", ".join("{" + fault + "}" for fault in faults) + "]")
    rig.faults.load(path)
    return path


def test_a_move_replaces_links_both_ways_and_outlasts_a_trace(watched, tmp_path):
    rig, _ = watched()
    before = dict(rig.site.links)
    rig.world.replay_links([(0, rig.site.links), (5, rig.site.links)])
    load(rig, tmp_path, 'at = "2 s", fault = "move", mote = "b", links = { g = 0.5 }')
    rig.run(12)
    assert rig.world.air.links == {
        ("g", "a"): 0.85,
        ("a", "g"): 0.85,
        ("b", "g"): 0.5,
        ("g", "b"): 0.5,
    }
    assert rig.site.links == before


def test_overlapping_outages_of_the_base_station_end_with_the_last(watched, tmp_path):
    rig, invariants = watched()
    off = 'fault = "base_station_off", lasting = "4 min", at = '
    load(rig, tmp_path, off + '"5 min"', off + '"7 min"')
    commits_s = []
    rig.commit_watchers.append(lambda batch: commits_s.append(rig.world.now_s))
    rig.run_to_round(50)
    assert 660 <= min(time_s for time_s in commits_s if time_s > 300) < 675
    assert {reading.round for reading in rig.store.readings(motes=["b"])} >= set(range(40))
    invariants.check()


IN_FORCE = {
    "power_cut": ((), lambda world: not world.boards["g"].chip.powered),
    "link_outage": ((), lambda world: ("a", "g") in world.air.outages),
    "serial_noise": ((0.1,), lambda world: world.boards["g"].chip.uart.noise > 0),
    "unplug": ((), lambda world: not world.boards["g"].chip.uart.plugged),
    "i2c_stuck": ((), lambda world: world.boards["g"].i2c_stuck),
}


@pytest.mark.parametrize("fault", IN_FORCE)
@pytest.mark.parametrize(
    ("first_s", "second_s", "ends_s"), [(6, 1, 6), (2, 5, 6), (None, 2, 3), (2, None, None)]
)
def test_overlapping_faults(watched, fault, first_s, second_s, ends_s):
    (rig, _), (arguments, in_force) = watched("g-a"), IN_FORCE[fault]
    rig.run(1)
    for lasting_s in (first_s, second_s):
        getattr(rig.faults, fault)("g", *arguments, lasting_s=lasting_s)
        rig.run(1)
    rig.run((ends_s or 10) - 2.5)
    assert in_force(rig.world)
    rig.run(1)
    assert in_force(rig.world) == (ends_s is None)


def test_a_new_battery_ends_a_power_cut_for_good(watched):
    rig, _ = watched("g-a")
    rig.run(2)
    rig.faults.power_cut("a", 100)
    rig.faults.set_charge("a", 1)
    rig.faults.power_cut("a", 1)
    rig.run(2)
    assert rig.world.boards["a"].chip.powered


def test_a_short_outage_does_not_end_a_block_without_the_base_station(watched):
    rig, _ = watched("g-a")
    with rig.faults.base_station_away():
        rig.faults.base_station_off(1)
        rig.run(2)
        assert not rig.serving
    assert rig.serving


@pytest.mark.parametrize(
    ("fault", "arguments", "told"),
    [
        ("power_cut", ("aa",), "did you mean 'a'"),
        ("power_cut", ("a", -1), "lasting_s: -1 must be at least 0"),
        ("link_outage", ("a", "z"), "unknown id 'z'"),
        ("replace_board", ("z",), "unknown id 'z'"),
        ("base_station_off", (-60,), "at least 0"),
        ("host_clock", ("-2 h",), "not a finite number"),
        ("host_clock", (3600, -600), "at least 0"),
        ("set_charge", ("a", 50), "from 0 to 1"),
        ("serial_noise", ("a", -0.3), "from 0 to 1"),
    ],
)
def test_a_bad_fault_from_python_is_refused_and_does_nothing(watched, fault, arguments, told):
    rig, _ = watched("g-a")
    rig.run(2)
    with pytest.raises(InputError, match=told):
        getattr(rig.faults, fault)(*arguments)
    assert rig.serving and rig.world.boards["a"].chip.powered
    assert not rig.clock_error_s and not rig.world.air.outages


def test_a_fault_can_come_at_power_on(watched, tmp_path):
    rig, _ = watched("g-a")
    load(rig, tmp_path, 'at = "0 s", fault = "host_clock", offset = "-1 h"')
    rig.run(0.5)
    assert rig.clock_error_s == -3600


def test_the_hosts_clock_steps_and_the_worlds_rounds_do_not(watched, tmp_path):
    rig, _ = watched()
    load(rig, tmp_path, 'at = "5 min", fault = "host_clock", offset = "-2 h", lasting = "10 min"')
    rig.run_to_round(0)
    start_s = rig.world.now_s
    for number, error_s in ((3, -7200), (8, -7200), (13, 0)):
        rig.run_to_round(number)
        assert rig.world.now_s == pytest.approx(start_s + 60 * number, abs=0.1)
        assert rig.host_s - EPOCH_S - rig.world.now_s == pytest.approx(error_s, abs=1e-3)


def test_an_update_outlasts_a_restart_of_the_base_station(watched):
    rig, invariants = watched("g-a", lifetime="3 h")
    rig.run_to_round(1)
    rig.faults.update()
    rig.faults.base_station_off(60)
    while not rig.world.updated("a"):
        assert rig.world.now_s < 3 * 3600
        rig.run(300)
    assert not rig.world.updated("g")
    invariants.check()


@pytest.mark.parametrize("error", RADIO_ERRORS)
def test_the_radio_raises_each_error_and_the_mote_comes_back(watched, tmp_path, error):
    rig, _ = watched("g-a")
    radio = rig.world.boards["a"].radio
    load(rig, tmp_path, f'at = "290 s", fault = "radio_error", mote = "a", error = "{error}"')
    rig.run(291)
    assert radio.send_errors or radio.start_errors or radio.torn_reads
    rig.run_to_round(25)
    assert not (radio.send_errors or radio.start_errors or radio.torn_reads)
    assert max(reading.round for reading in rig.store.readings()) >= 18


def test_a_stuck_bus_spoils_readings_while_it_lasts(watched, tmp_path):
    rig, invariants = watched("g-a")
    load(rig, tmp_path, 'at = "290 s", fault = "i2c_stuck", mote = "a", lasting = "2 min"')
    rig.run_to_round(25)
    assert {r.round for r in rig.store.readings(faults=True) if r.fault} == {3, 4}
    invariants.check()


def test_a_ctrl_c_interrupts_a_gateway_that_has_not_turned_it_off(watched, tmp_path):
    rig, _ = watched("g-a")
    chip = rig.world.boards["g"].chip
    load(rig, tmp_path, 'at = "10 s", fault = "ctrl_c", mote = "g"')
    rig.run(9)
    chip.uart.interrupt_byte = 3
    rig.run(2)
    assert "Restarting in 40 s" in "".join(chip.console)


@pytest.mark.parametrize(
    ("fault", "told"),
    [
        ('fault = "move", mote = "a"', "'links' is missing"),
        ('fault = "move", mote = "a", links = { x = 1 }', "unknown id 'x'"),
        ('fault = "move", mote = "a", links = { a = 1 }', "to itself"),
        ('fault = "move", mote = "a", links = { b = 2 }', "from 0 to 1"),
        ('fault = "radio_error", mote = "a", error = "nomem"', "did you mean 'no_mem'"),
        ('fault = "base_station_off"', "'lasting' is missing"),
        ('fault = "host_clock", offset = -2', "-2 needs a unit"),
        ('fault = "update", mote = "a"', "unknown key 'mote'"),
    ],
)
def test_a_bad_fault_is_refused_before_anything_runs(watched, tmp_path, fault, told):
    with pytest.raises(InputError, match=rf"faults.toml: faults\[0\].*{told}"):
        load(watched()[0], tmp_path, 'at = "1 min", ' + fault)


def test_a_world_with_no_base_station_refuses_its_faults(watched, tmp_path):
    rig, _ = watched()
    path = load(rig, tmp_path, 'at = "1 min", fault = "update"')
    with pytest.raises(InputError, match="use `simulate`"):
        Faults(rig.world).load(path)
