import json

import pytest

from basestation.emulator.devices.field import Field
from basestation.flashing.bundle import application, pack_update
from protocol.updates import bundle_version
from tests.sites import CHAIN

SENSORS = """
sensors = [
  { driver = "sht4x" }, { driver = "bh1750" }, { driver = "bme280", name = "air" },
  { driver = "ds18b20", name = "soil" },
]
tasks = [
  { sensor = "sht4x" }, { sensor = "bh1750" }, { sensor = "air", name = "bme" },
  { sensor = "soil", name = "ground" },
]"""
BURST = """
sensors = [{ driver = "adc", pin = 2, motes = ["c"] }]
[[tasks]]
name = "shake"
sensor = "adc"
samples = 200
rate_hz = 200
steps = ["raw", "mean", "min", "max", "rms", "threshold"]
threshold = 1.5"""


def test_drivers_read_true_values_and_report_faults(network):
    """The DS18B20's fault is its power-up value, as in esphome/issues#1409."""
    rig = network("g-a", extra=SENSORS, lifetime="10 min")
    rig.run_to_round(1.5)
    field = Field(rig.site, "a", 0)
    read = {r.sensor: r.value for r in rig.store.readings() if r.round == 0}
    assert len(read) == 7
    for name, value in read.items():
        quantity = "temperature" if name == "ground" else name.removeprefix("bme.")
        assert value == pytest.approx(field.value(quantity, 0), abs=1 if value > 90 else 0.05)
    board = rig.world.boards["a"]
    for device in (*board.i2c.values(), *board.onewire.values()):
        device.faulty = True
    del board.i2c[0x23]
    rig.run_to_round(2.5)
    faults = {r.sensor: (r.fault, r.value) for r in rig.store.readings(faults=True) if r.round == 2}
    assert faults == dict.fromkeys(read, ("faulty", None)) | {"illuminance": ("missing", None)}


def test_a_burst_crosses_three_hops_in_several_frames(network):
    rig = network(CHAIN, extra=BURST, lifetime="5 min")
    rig.run_to_round(20)
    readings = [r for r in rig.store.readings() if r.round == 3]
    raw = [r.value for r in readings if r.sensor == "shake"]
    steps = {r.sensor[6:]: r.value for r in readings if r.sensor != "shake"}
    assert len(raw) == 200
    expected = {"mean": 1.2, "min": min(raw), "max": max(raw), "rms": (1.2**2 + 0.5**2 / 2) ** 0.5}
    assert steps == pytest.approx(expected | {"threshold": sum(v > 1.5 for v in raw)}, abs=0.005)


def update(rig, addition=b"# newer\n"):
    files = application([], compiled=False)
    files["firmware/app.py"] += addition
    rig.controller.offer_update(bundle := pack_update(files))
    return bundle_version(bundle)


def update_with_a_cut(network, step):
    """Gives the flash steps that were left over, or None if power failed at `step`."""

    def relays_have_it(rig):
        for relay in "ab":
            files = rig.world.boards[relay].chip.flash.files
            slots = json.loads(files["/slot.json"]) | {"version": update(rig)}
            files["/slot.json"] = json.dumps(slots).encode()
        rig.controller.offer_update(b"")

    rig = network(CHAIN, lifetime="3 h", before=relays_have_it)
    update(rig)
    rig.faults.cut_in_flash_write("c", step)
    while [rig.status_of(mote).update for mote in "abc"] != ["applied"] * 3:
        assert rig.world.now_s < 3 * 3600
        rig.run(60)
    chip, count = rig.world.boards["c"].chip, len(list(rig.store.readings(motes=["c"])))
    left = chip.cut_after_flash_steps
    assert chip.flash.files["/app1/firmware/app.py"].endswith(b"# newer\n")
    rig.run(600)
    assert len(list(rig.store.readings(motes=["c"]))) > count
    rig.close()
    return left


def test_an_update_survives_a_power_cut_three_hops_out(network, pytestconfig):
    steps = 1000 - update_with_a_cut(network, 1000)
    every = pytestconfig.getoption("every_step")
    for step in range(steps) if every else (1, steps // 10, steps // 2, steps - 1):
        assert update_with_a_cut(network, step) is None
    assert steps > 100


def test_an_update_is_charged_to_the_plan(network):
    rig = network(CHAIN, lifetime="3 h")
    update(rig)
    supply, plans = rig.world.boards["a"].chip.supply, rig.controller.memory.plans
    first_j, used_nc = plans[-1].planned_j["a"], supply.used_nc
    rig.run_to_round(180)
    assert "an update has to be paid for" in rig.events("planned")[-2].text
    used_j = 3.7e-9 * (supply.used_nc - used_nc)
    assert 1.3 * first_j < used_j < 1.15 * rig.controller.memory.plans[-1].planned_j["a"]


@pytest.mark.parametrize("bug", [b"1 // 0\n", b"time.sleep(9999)\n"])
def test_a_broken_update_rolls_back(network, bug):
    rig = network(CHAIN, lifetime="5 h")
    update(rig, bug)
    rig.run_to_round(300)
    assert [rig.status_of(mote).update for mote in "abc"] == ["rolled back"] * 3
    assert ("c", 299) in rig.stored()
