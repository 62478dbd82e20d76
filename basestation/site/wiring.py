"""Checks that a mote's parts can be wired to its board, and to each other.

Each part claims pins and I2C addresses. A claim must suit the chip, and two parts may not claim
one thing, except for DS18B20s that each have a ROM id. What a user's driver does with its `pin` or
`address` is unknown, and it may share on purpose, so its clashes are warnings.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

from basestation.checks import Problems, some
from basestation.errors import InputError
from basestation.sensing.drivers import driver_of
from basestation.site.chips import PINS, Use
from basestation.site.model import Mote, Sensor

_GAUGE_ADDRESS, _CURRENT_SENSOR_ADDRESS = 0x36, 0x40
_USABLE_ADDRESSES = range(0x08, 0x78)  # I2C reserves the others


class Trouble(NamedTuple):
    text: str
    refuses: bool = True  # else it is a warning


class PinClaim(NamedTuple):
    part: str
    pin: int
    use: Use
    probe: Sensor | None = None  # if the part is a DS18B20


class AddressClaim(NamedTuple):
    part: str
    address: int
    choices: tuple[int, ...]  # that the part can be set to; none for a user's own


def check_wiring(motes: Iterable[Mote], where: str, warnings: list[str]) -> None:
    """Each trouble is told once, with the motes that have it."""
    alike: dict[tuple[object, ...], list[Mote]] = defaultdict(list)
    for mote in motes:
        parts = (mote.gauge, mote.current_sensor, mote.battery is None, *map(id, mote.sensors))
        alike[id(mote.board), *parts].append(mote)
    affected: dict[Trouble, list[str]] = defaultdict(list)
    for group in alike.values():
        for trouble in _troubles(group[0]):
            affected[trouble] += [mote.id for mote in group]
    problems = Problems()
    for trouble, ids in affected.items():
        message = f"{where}: on {some(f'mote {mote}' for mote in ids)}, {trouble.text}"
        with problems.noted():
            if trouble.refuses:
                raise InputError(message)
            warnings.append(message)
    problems.raise_any()


def _troubles(mote: Mote) -> Iterator[Trouble]:
    addresses = list(_address_claims(mote))
    roles = _roles_in_use(mote, any(claim.choices for claim in addresses))
    for role in roles:
        if role not in mote.board.pins:
            yield Trouble(f"the board {mote.board.name} has no `{role}` pin; add it to its [pins]")
    pins = list(_pin_claims(mote, roles))
    yield from _unsuitable_pins(mote.board.chip, pins)
    yield from _shared_pins(pins)
    yield from _unsuitable_addresses(addresses)
    yield from _shared_addresses(addresses)


def _roles_in_use(mote: Mote, has_built_in_i2c_part: bool) -> list[str]:
    """Of a profile's pins. The others are free for sensors."""
    pins, roles = mote.board.pins, []
    own_driver_uses_i2c = any(".i2c(" in (sensor.source or "") for sensor in mote.sensors)
    if has_built_in_i2c_part or (own_driver_uses_i2c and pins.keys() >= {"sda", "scl"}):
        roles += ["sda", "scl"]
    if any(sensor.driver == "ds18b20" and "pin" not in sensor.options for sensor in mote.sensors):
        roles.append("onewire")
    if "battery" in pins and mote.battery and not mote.gauge:
        roles.append("battery")
    if "maintenance" in pins:
        roles.append("maintenance")
    return roles


def _pin_claims(mote: Mote, roles: list[str]) -> Iterator[PinClaim]:
    pins = mote.board.pins
    for role, part, use in (
        ("sda", "the I2C bus (`sda`", Use.BUS),
        ("scl", "the I2C bus (`scl`", Use.BUS),
        ("battery", "the battery divider (`battery`", Use.ANALOGUE),
        ("maintenance", "the jumper (`maintenance`", Use.JUMPER),
    ):
        if role in roles and role in pins:
            yield PinClaim(f"{part} in the profile {mote.board.name})", pins[role], use)
    for sensor in mote.sensors:
        part, pin = f"sensor {sensor.name!r}", sensor.options.get("pin")
        if sensor.driver == "ds18b20":
            if (wire := pins.get("onewire") if pin is None else pin) is not None:
                yield PinClaim(part, int(wire), Use.BUS, sensor)
        elif isinstance(pin, int) and not driver_of(sensor).addresses:
            yield PinClaim(part, pin, Use.ANALOGUE if sensor.source is None else Use.UNKNOWN)


def _address_claims(mote: Mote) -> Iterator[AddressClaim]:
    if mote.gauge:
        yield AddressClaim(f"the gauge {mote.gauge}", _GAUGE_ADDRESS, (_GAUGE_ADDRESS,))
    if mote.current_sensor:
        part = f"the current sensor {mote.current_sensor}"
        yield AddressClaim(part, _CURRENT_SENSOR_ADDRESS, (_CURRENT_SENSOR_ADDRESS,))
    for sensor in mote.sensors:
        part, choices = f"sensor {sensor.name!r}", driver_of(sensor).addresses
        address = sensor.options.get("address", choices[0] if choices else None)
        if isinstance(address, int) and (choices or sensor.source is not None):
            yield AddressClaim(part, address, choices)


def _unsuitable_pins(chip: str, claims: list[PinClaim]) -> Iterator[Trouble]:
    for part, pin, use, _ in claims:
        refusal = PINS[chip].refusal(pin, use)
        if reason := refusal or PINS[chip].caution(pin, use):
            text = f"{part} is on GPIO {pin}, which on an {chip} {reason}"
            yield Trouble(text, refuses=refusal is not None)


def _shared_pins(claims: list[PinClaim]) -> Iterator[Trouble]:
    for first, second in combinations(claims, 2):
        if first.pin != second.pin:
            continue
        text = f"{first.part} and {second.part} share GPIO {first.pin}"
        if first.probe and second.probe:
            if "rom" not in first.probe.options or "rom" not in second.probe.options:
                yield Trouble(
                    f"{text}; give each a `pin` of its own, or its `rom`, "
                    "which `motewise doctor` lists"
                )
        elif Use.UNKNOWN in (first.use, second.use) or first.use is second.use is Use.ANALOGUE:
            yield Trouble(f"{text}; unless that is meant, move one to another pin", refuses=False)
        else:
            yield Trouble(f"{text}; move one to another pin")


def _unsuitable_addresses(claims: list[AddressClaim]) -> Iterator[Trouble]:
    """An odd address may be real, behind an address translator."""
    for part, address, choices in claims:
        if choices and address not in choices:
            yield Trouble(
                f"{part} is at I2C address {address:#04x} ({address}), "
                f"but that chip answers at {_listed(choices)}; check its `address`",
                refuses=address not in _USABLE_ADDRESSES,
            )


def _shared_addresses(claims: list[AddressClaim]) -> Iterator[Trouble]:
    taken = {claim.address for claim in claims}
    for first, second in combinations(claims, 2):
        if first.address == second.address:
            free = [address for address in second.choices if address not in taken]
            cure = "give one another `address`, or remove one"
            if free:
                cure = f"use a chip that is set to {_listed(free)}, and give that as its `address`"
            is_certain = bool(first.choices and second.choices)
            yield Trouble(
                f"{first.part} and {second.part} share I2C address {first.address:#04x}; "
                + (cure if is_certain else f"unless that is meant, {cure}"),
                refuses=is_certain,
            )


def _listed(addresses: Iterable[int]) -> str:
    return " or ".join(f"{address:#04x}" for address in addresses)
