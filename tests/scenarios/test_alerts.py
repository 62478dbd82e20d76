"""Each kind of trouble raises one alert that names the cure, and clears itself."""

import json
import shutil

import pytest

from basestation.emulator.devices.sensors import Sht4x
from basestation.flashing.bundle import mote_files
from basestation.records import Batch
from basestation.store.database import FILE_NAME
from tests.sabotage import sources_with
from tests.sites import make_site


def alerts(rig):
    return [(alert.kind, alert.mote) for alert in rig.controller.status().alerts]


def told_once(rig, words):
    counts = [sum(words in e.text for e in rig.events(kind)) for kind in ("alert", "cleared")]
    return counts == [1, 1]


def test_a_missing_sensor_and_a_wrong_chip(network, motewise):
    rig = network("g-a g-b", extra='[[sensors]]\ndriver = "bme280"', lifetime="1 day")
    boards = rig.world.boards
    rig.faults.reset("a")
    boards["a"].i2c[0x76]._memory[0xD0] = 0x58
    removed = boards["b"].i2c.pop(0x76)
    rig.run_to_round(12)
    told = {alert.mote: alert.text for alert in rig.controller.status().alerts}
    assert "bme280 is another chip" in told["a"] and "bme280 does not answer" in told["b"]
    command = ("status", rig.folder / "site.toml", "--state", rig.folder)
    code, said = motewise(*command)[:2]
    assert code == 0 and "Alert for b: Sensor bme280" in said
    assert len(json.loads(motewise(*command, "--json")[1])["alerts"]) == 2
    boards["b"].i2c[0x76] = removed
    rig.faults.base_station_off(60)
    rig.run_to_round(25)
    assert alerts(rig) == [("sensor_failing", "a")] and told_once(rig, "does not answer")


@pytest.mark.parametrize(
    ("alerted", "age_s", "code"), [(False, 0, 0), (True, 0, 1), (False, 9999, 1)]
)
def test_status_can_report_trouble_by_its_exit_code(
    network, motewise, mocker, alerted, age_s, code
):
    rig = network("g-a")
    if alerted:
        rig.faults.unplug("g")
    rig.run_to_round(3)
    mocker.patch("basestation.cli.commands.status.time").time.return_value = rig.host_s + age_s
    assert motewise("status", rig.folder / "site.toml", "--state", rig.folder, "--check")[0] == code


def test_status_sees_that_rounds_have_begun_and_says_how_it_counts_readings(
    network, motewise, mocker
):
    rig = network("g-a", extra='[[sensors]]\ndriver = "sht4x"')
    site = rig.folder / "site.toml"
    command = ("status", site, "--state", rig.folder)
    assert "forming, while motes join" in motewise(*command)[1]
    rig.run_to_round(3.5)
    mocker.patch("basestation.cli.commands.status.time").time.return_value = rig.host_s
    said = motewise(*command)[1]
    assert "running, round 3 of 120, as of 30 seconds ago" in said
    assert "8 readings stored, counting each value" in said
    assert "The lifetime ends at 2025-01-01 02:02 UTC.\n" in said
    assert "flat before then: a." in motewise(*command, "--lifetime", "3 years")[1]
    assert "values in one round count as one reading" in motewise("plan", site)[1]


def test_a_stuck_sensor(network):
    rig = network("g-a", lifetime="2 days", period="5 min", check_in="1 h")
    rig.run_to_round(60)
    sensor = rig.world.boards["a"].i2c[0x44]
    measure = sensor._measure
    sensor._measure = lambda quantity: measure(quantity) * 0 + 21
    rig.run_to_round(90)
    assert alerts(rig) == [("sensor_stuck", "a")]
    sensor._measure = measure
    rig.run_to_round(94)
    assert told_once(rig, "stuck")


def test_a_value_out_of_range(network, tmp_path):
    driver = 'QUANTITIES = [("total", "Wh")]\nREAD_MS = 1\nclass Driver:\n'
    driver += "    def __init__(self, *_): pass\n    def read(self): return [8600000000]\n"
    (tmp_path / "meter.py").write_text(driver)
    rig = network(site=make_site(tmp_path, "g-a", '[[sensors]]\ndriver = "meter.py"'))
    rig.run_to_round(7)
    assert alerts(rig) == [("out_of_range", "a")]
    (tmp_path / "meter.py").write_text(driver.replace("8600000000", "8600"))
    rig.change_site(make_site(tmp_path, "g-a", '[[sensors]]\ndriver = "meter.py"'))
    rig.faults.update()
    rig.run_to_round(90)
    assert told_once(rig, "out of range")


@pytest.mark.parametrize("switched_off", ["a", "twin"])
def test_two_boards_with_one_identity(network, switched_off):
    def add_twin(rig):
        mote, files = rig.site.motes["a"], mote_files(rig.site, "a", rig.keyring, False)
        twin = rig.world.add_board("twin", mote.board, mote.battery, files)
        twin.i2c[0x44] = Sht4x(twin.chip, lambda quantity: 40.0)
        rig.world.move("twin", {"g": 0.9})
        rig.world.at(30, lambda: twin.chip.power(True))
        rig.invariants.forget_readings()  # which of the two took each is not known

    rig = network("g-a", lifetime="12 h", before=add_twin)
    rig.run_to_round(40)
    assert alerts(rig) == [("two_boards", "a")]
    rig.faults.power_cut(switched_off)
    rig.run_to_round(220)
    assert not alerts(rig) and told_once(rig, "Two boards")
    assert rig.status_of("a").backlog <= 11 and max(rig.stored())[1] >= 218


def test_a_battery_that_will_not_last(network):
    rig = network("g-a g-b", lifetime="20 days", period="20 min", check_in="1 h")
    rig.run_to_round(6)
    rig.faults.set_charge("a", 0.1)
    rig.run_to_round(24)
    assert alerts(rig) == [("battery", "a")]
    rig.faults.set_charge("a", 1)
    rig.run_to_round(48)
    assert told_once(rig, "will not last") and not alerts(rig)


def test_a_filling_backlog(network, mocker):
    rig = network("g-a", period="10 s", check_in="1 min")
    mocker.patch.object(rig.controller.intake._records, "take")
    rig.run(1800)
    assert alerts(rig) == [("backlog", "a")]
    mocker.stopall()
    rig.run(900)
    assert told_once(rig, "backlog") and not rig.finish()


def test_a_silent_gateway_and_a_lost_mote(network):
    rig = network("g-a", lifetime="1 day")
    rig.faults.unplug("g", 900)
    rig.run(130)
    assert alerts(rig) == [("gateway_silent", "g")]
    rig.faults.base_station_off(60)
    rig.run(1800)
    assert told_once(rig, "gateway") and not alerts(rig)
    rig.faults.link_outage("a", lasting_s=3600)
    rig.run(3500)
    assert alerts(rig) == [("mote_lost", "a")]
    rig.run(3600)
    assert told_once(rig, "missed")


def test_a_bad_update_stops_at_the_first_mote(network):
    rig = network("g-a a-b g-c", lifetime="1 day", may_crash="c")
    rig.update_firmware(sources_with("raises in every round"))
    rig.run(3600)
    assert [rig.status_of(mote).update for mote in "abc"] == ["halted", "halted", "rolled back"]
    assert alerts(rig) == [("update_failed", "c")]
    assert not any(rig.controller.state.ledgers[mote].health["update_bytes"] for mote in "ab")
    rig.faults.update()
    rig.run(900)
    assert 0 < rig.status_of("c").update_progress < 1 and rig.status_of("a").update_progress == 0
    rig.run(2 * 3600)
    assert {rig.status_of(mote).version.split()[0] for mote in "abc"} == {"update"}
    assert told_once(rig, "rolled back")


@pytest.mark.parametrize("moved_on", [True, False])
def test_a_gap_after_a_restore(network, tmp_path, moved_on):
    rig = network("g-a", lifetime="20 days", period="20 min", check_in="1 h")
    rig.run_to_round(4.5)
    rig.controller.commit(rig.store, closing=True)
    rig.store.commit(Batch(state={"restored": json.dumps({"backup_s": rig.host_s})}), len)
    rig.store.backup(tmp_path / FILE_NAME)
    shutil.copy(rig.folder / "keys.json", tmp_path)
    if not moved_on:
        rig.stop_base_station()
    rig.run_to_round(13.5)
    rig.invariants.forget_readings()
    rig.move_state(tmp_path)
    rig.run_to_round(25)
    assert alerts(rig) == [("restore_gap", None)] * moved_on
    assert (("a", 8) in rig.stored()) != moved_on
    rig.run_to_round(100)
    assert not alerts(rig)


def test_the_lifetimes_approaching_end(network, tmp_path):
    rig = network("g-a", lifetime="3 h")
    rig.run_to_round(155)
    assert not alerts(rig)
    rig.run_to_round(171)
    assert alerts(rig) == [("lifetime_ending", None)]
    rig.change_site(make_site(tmp_path, "g-a", lifetime="6 h"))
    rig.run_to_round(200)
    assert told_once(rig, "lifetime") and ("a", 198) in rig.stored()
