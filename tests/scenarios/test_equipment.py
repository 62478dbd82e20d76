"""Two sensors of a kind, a value too large for a record, and a cell with a level curve."""

import json

import pytest

from basestation.emulator.devices.field import Field
from basestation.flashing.diagnosis import findings
from basestation.flashing.remote import SELF_TEST
from basestation.flashing.settings import settings
from basestation.keys import Keyring
from tests.sites import make_site

PROBES = """
[[sensors]]
driver = "ds18b20"
name = "shallow"
rom = { a = "28-000000000001", b = "28-000000000002" }
[[sensors]]
driver = "ds18b20"
name = "deep"
rom = { a = "28ff641e0f000034", b = "28-000000000004" }"""
TWO_BME280 = """
sensors = [
  { driver = "bme280", name = "inside", address = 0x76 },
  { driver = "bme280", name = "outside", address = 0x77 },
]
"""
TASKS = 'tasks = [{ name = "inside", sensor = "inside" }, { name = "outside", sensor = "outside" }]'
METER = """
QUANTITIES = [("energy", "Wh"), ("power", "W")]
READ_MS = 1

class Driver:
    def __init__(self, buses, options):
        pass

    def read(self):
        return [8_600_000 * 1000, 8_589_934_591]
"""
LEVEL_CELL = """
name = "ER14505"
capacity = "2400 mAh"
nominal_v = 3.6
curve = [[0, 2.8], [0.05, 3.5], [0.1, 3.6], [1, 3.6]]
floor_v = 3.0
resume_v = 3.3
"""


def round_of(rig, number, mote="a"):
    rig.run_to_round(number + 0.5)
    readings = rig.store.readings(motes=[mote], faults=True)
    return {r.sensor: r.fault or r.value for r in readings if r.round == number}


def doctor(rig):
    chip = rig.world.boards["a"].chip
    chip.flash.files["/main.py"] = SELF_TEST.format(slot=0).encode()
    rig.faults.reset("a")
    rig.run(10)
    return {f.text: f.well for f in findings(json.loads("".join(chip.console)))}


def test_probes_on_one_wire_give_their_own_values_and_faults(network):
    rig = network("g-a a-b", extra=PROBES, lifetime="5 min")
    for mote in "ab":
        true = Field(rig.site, mote, 0).value("temperature", 0)
        expected = {"shallow": true, "deep": true - 0.5}
        assert round_of(rig, 1, mote) == pytest.approx(expected, abs=0.04)
    del rig.world.boards["a"].onewire[5].probes[0]
    rig.world.boards["b"].onewire[5].probes[1].faulty = True
    on_a, on_b = round_of(rig, 2, "a"), round_of(rig, 2, "b")
    assert (on_a["shallow"], on_b["deep"]) == ("missing", "faulty")
    assert 10 < on_a["deep"] < 20 and 10 < on_b["shallow"] < 20


def test_doctor_lists_the_probes_on_a_wire_and_misses_one(network, micropython):
    rig = network("g-a g-b", extra=PROBES, lifetime="5 min", engine="micropython")
    rig.world.boards["a"].onewire[5].probes[0].rom = bytes.fromhex("2802000000000070")
    said = "\n".join(doctor(rig))
    assert """On GPIO 5, rom = "28ff641e0f000034" (sensor 'deep') reads 1""" in said
    assert 'On GPIO 5, rom = "2802000000000070" reads 1' in said
    assert "Sensor 'shallow' fails (OSError no answer): no probe on its wire" in said


def test_doctor_finds_probes_that_the_site_does_not_tell_apart(network):
    both = network("g-a g-b", extra=PROBES, lifetime="5 min").world.boards["a"].onewire[5]
    rig = network("g-a", extra='sensors = [{ driver = "ds18b20" }]', lifetime="5 min")
    rig.world.boards["a"].onewire[5] = both
    assert (
        doctor(rig)["GPIO 5 has 2 probes: give each a [[sensors]] entry with its `rom`."] is False
    )


@pytest.mark.parametrize("tasks", ["", TASKS], ids=["no tasks", "tasks named like the sensors"])
def test_two_named_sensors_of_a_kind(network, tasks):
    read = round_of(network("g-a", extra=TWO_BME280 + tasks, lifetime="5 min"), 1)
    assert len(read) == 6
    assert read["inside.temperature"] - read["outside.temperature"] == pytest.approx(0.5, abs=0.02)


def test_a_bmp280_is_stored_as_the_wrong_chip(network):
    def fit_a_bmp280(rig):
        rig.world.boards["a"].i2c[0x77]._memory[0xD0] = 0x58

    read = round_of(network("g-a", extra=TWO_BME280, lifetime="5 min", before=fit_a_bmp280), 1)
    assert read["outside.pressure"] == "wrong chip"
    assert read["inside.pressure"] == pytest.approx(101_000, abs=300)


def test_a_value_beyond_the_limit_is_out_of_range(network, tmp_path):
    (tmp_path / "meter.py").write_text(METER)
    site = make_site(tmp_path, "g-a", 'sensors = [{ driver = "meter.py" }]', lifetime="5 min")
    assert round_of(network(site=site), 1) == {"energy": "out of range", "power": 8_589_934.591}


def test_a_sensor_on_the_pin_of_a_divider_that_is_not_needed(network):
    extra = 'sensors = [{ driver = "adc", pin = 3 }]'
    read = round_of(network("g-a", extra=extra, lifetime="5 min", battery="mains"), 1)
    assert 0.69 < read["voltage"] < 1.71


def test_a_level_cell_runs_and_does_not_pass_for_a_low_one(network, tmp_path):
    (tmp_path / "cell.toml").write_text(LEVEL_CELL)
    site = make_site(tmp_path, "g-a a-b", battery="cell.toml", lifetime="20 min")
    assert site.warnings == ()
    assert 3300 < settings(site, "a", Keyring.open(tmp_path, site))["frugal_mv"] < 3550
    rig = network(site=site)
    assert not rig.finish()
    assert len(rig.stored()) == 40


def test_a_level_cell_that_would_never_resume_is_warned_of(tmp_path):
    (tmp_path / "cell.toml").write_text(LEVEL_CELL.replace("3.3", "3.6"))
    [warning] = make_site(tmp_path, "g-a", battery="cell.toml").warnings
    assert "3.52 or less" in warning
