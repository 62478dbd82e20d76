"""A mote's wiring, from its profile and its sensors."""

from typing import NamedTuple

from basestation.reports.pages import TEMPLATES
from basestation.sensing.drivers import driver_of
from basestation.site.model import Mote, Sensor


class Part(NamedTuple):
    name: str
    note: str
    wires: list[tuple[str, str]]  # the board's pin, and the part's


def wiring_diagram(mote: Mote) -> str:
    pins = {name: f"GPIO {number}" for name, number in mote.board.pins.items()}
    power = [("3V3", "VCC"), ("GND", "GND")]
    i2c = [*power, (pins.get("sda", "?"), "SDA"), (pins.get("scl", "?"), "SCL")]

    def wired(sensor: Sensor) -> Part:
        own = f"GPIO {sensor.options['pin']}" if "pin" in sensor.options else None
        if sensor.driver == "ds18b20":
            name, note = sensor.name, "4.7 kΩ from DQ to VCC"
            if "rom" in sensor.options:
                name, note = f"{name}, {sensor.options['rom']}", f"{note}, once per pin"
            return Part(name, note, [*power, (own or pins.get("onewire", "?"), "DQ")])
        if own and not driver_of(sensor).addresses:
            return Part(sensor.name, "", [*power, (own, "OUT")])
        address = sensor.options.get("address")
        return Part(sensor.name, f"at {address:#04x}" if isinstance(address, int) else "", i2c)

    parts = [wired(sensor) for sensor in mote.sensors]
    if mote.battery:
        parts.append(Part("Battery", "a protected cell", [("BAT+", "+"), ("BAT-", "-")]))
        if mote.gauge:
            parts.append(Part(mote.gauge, "CELL to the battery's +", i2c))
        elif "battery" in pins:
            upper = mote.board.battery_divider - 1
            wires = [
                ("BAT+", f"{upper:g} MΩ to the tap"),
                (pins["battery"], "tap"),
                ("GND", "1 MΩ and 100 nF to the tap"),
            ]
            parts.append(Part("Divider", "", wires))
        if mote.current_sensor:
            parts.append(Part(mote.current_sensor, f"{mote.shunt_ohm:g} Ω in the BAT+ wire", i2c))
    if "maintenance" in pins and mote.battery:
        parts.append(
            Part("Jumper", "closed: stay at the REPL", [(pins["maintenance"], ""), ("GND", "")])
        )
    return TEMPLATES.get_template("wiring.svg").render(board=mote.board.name, parts=parts)
