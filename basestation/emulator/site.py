"""A site's motes, flashed and wired up in a world."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random

from basestation.emulator.conditions import FIELD, Conditions
from basestation.emulator.devices import meters, sensors
from basestation.emulator.devices.field import Field
from basestation.emulator.hardware import Hardware
from basestation.emulator.images import load_images
from basestation.emulator.world import World
from basestation.flashing.bundle import mote_files
from basestation.keys import Keyring
from basestation.site.model import Mote, Site

_I2C_SENSORS: dict[str, type[sensors.Sht4x] | type[sensors.Bme280] | type[sensors.Bh1750]] = {
    "sht4x": sensors.Sht4x,
    "bme280": sensors.Bme280,
    "bh1750": sensors.Bh1750,
}
_FURTHER_SENSOR_C = -0.5  # each further sensor of one kind on a mote is somewhere this much cooler


def build_world(
    site: Site,
    keyring: Keyring,
    seed: int = 0,
    conditions: Conditions = FIELD,
    engine: str = "cpython",
    readings_from_s: float = 0.0,
    images: Path | None = None,
) -> World:
    """Every board gets power within the first second.

    A board with an image in `images` boots from that. Images hold compiled code, so the other
    boards then run on MicroPython too, and one update suits them all.
    """
    filesystems = load_images(images, site, keyring) if images else {}
    world = World(seed, conditions, "micropython" if images and engine == "cpython" else engine)
    world.air.links = site.links
    if len(site.link_trace) > 1:
        world.replay_links(site.link_trace)
    random = Random(f"{seed} power")
    for mote in site.motes.values():
        hardware = set_out(world, site, mote, keyring, readings_from_s)
        if mote.id in filesystems:
            world.flash(mote.id, filesystems[mote.id])
        start_s = 0 if mote.id in site.gateways else random.random()
        world.at(start_s, partial(hardware.chip.power, True))
    return world


def set_out(
    world: World, site: Site, mote: Mote, keyring: Keyring, readings_from_s: float
) -> Hardware:
    """A new board, flashed and wired but not yet powered, in place of any that had this id."""
    files = mote_files(site, mote.id, keyring, world.engine.compiled)
    hardware = world.add_board(mote.id, mote.board, mote.battery, files)
    _wire_sensors(world, hardware, mote, Field(site, mote.id, readings_from_s))
    _wire_meters(hardware, mote)
    hardware.chip.uart.watched = mote.id in site.gateways
    return hardware


def follow_edit(
    world: World, before: Site, site: Site, keyring: Keyring, readings_from_s: float
) -> None:
    """The work in the field that an edit implies: new motes are set out, and new sensors wired."""
    for mote in site.motes.values():
        if mote.id not in world.boards:
            set_out(world, site, mote, keyring, readings_from_s).chip.power(True)
            world.move(mote.id, {b: p for (a, b), p in site.links.items() if a == mote.id})
        elif mote.id in before.motes:
            added = tuple(s for s in mote.sensors if s not in before.motes[mote.id].sensors)
            field = Field(site, mote.id, readings_from_s)
            _wire_sensors(world, world.boards[mote.id], replace(mote, sensors=added), field)


def _wire_sensors(world: World, hardware: Hardware, mote: Mote, field: Field) -> None:
    chip = hardware.chip

    def measure(offset_c: float, quantity: str) -> float:
        world.sampled(mote.id, chip.now_us / 1e6)
        value = field.value(quantity, chip.now_us / 1e6)
        return value + offset_c if quantity == "temperature" else value

    fitted: Counter[str] = Counter()  # by driver
    wires: dict[int, list[sensors.Ds18b20]] = defaultdict(list)
    for sensor in mote.sensors:
        here = partial(measure, _FURTHER_SENSOR_C * fitted[sensor.driver])
        fitted[sensor.driver] += 1
        pin = sensor.options.get("pin")
        if sensor.source is None and sensor.driver in _I2C_SENSORS:
            kind = _I2C_SENSORS[sensor.driver]
            hardware.i2c[int(sensor.options.get("address", kind.address))] = kind(chip, here)
        elif sensor.driver == "ds18b20":
            serial = Random(f"{mote.id} {sensor.name}").randbytes(6)
            if "rom" in sensor.options:
                serial = bytes.fromhex(str(sensor.options["rom"]))[1:7]
            wire = mote.board.pins.get("onewire", -1) if pin is None else int(pin)
            wires[wire].append(sensors.Ds18b20(chip, here, serial))
        elif isinstance(pin, int):  # a plain input, or a user's own analogue sensor
            hardware.analogue[pin] = partial(here, "voltage")
    for wire, probes in wires.items():
        hardware.onewire[wire] = probes[0] if len(probes) == 1 else sensors.SharedWire(probes)


def _wire_meters(hardware: Hardware, mote: Mote) -> None:
    chip = hardware.chip
    offset_v = chip.conditions.adc_offset_v * chip.random.uniform(-1, 1)

    def divided_volts() -> float:
        error_v = offset_v + chip.random.gauss(0, chip.conditions.adc_noise_v)
        return (chip.supply.volts() + error_v) / mote.board.battery_divider

    if "battery" in mote.pins:
        hardware.analogue[mote.board.pins["battery"]] = divided_volts
        chip.supply.set_load("divider", meters.DIVIDER_MA)
    if mote.gauge:
        hardware.i2c[meters.Max17048.address] = meters.Max17048(chip)
    if mote.current_sensor:
        hardware.i2c[meters.Ina.address] = meters.Ina(chip, mote.current_sensor, mote.shunt_ohm)
