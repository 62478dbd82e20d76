"""A DS18B20's ROM id: a family code, six bytes of serial number and a CRC."""

import re

from basestation.errors import InputError

_FAMILY = 0x28


def read_rom(value: object, where: str) -> str:
    """As `doctor` prints it, from that or from what Arduino, ESPHome or Linux prints."""
    text = value.strip().lower() if isinstance(value, str) else ""
    if linux := re.fullmatch(r"28-([0-9a-f]{12})", text):  # the serial reversed, and no CRC
        start = bytes((_FAMILY,)) + bytes.fromhex(linux[1])[::-1]
        return (start + bytes((_crc(start),))).hex()
    digits = re.sub(r"0x|[-\s:,{}]", "", text)
    if not re.fullmatch(r"[0-9a-f]{16}", digits):
        raise InputError(
            f"{where}: {value!r:.40} is not a ROM id; give the 16 hexadecimal digits that "
            "`motewise doctor` lists, in quotes"
        )
    given = bytes.fromhex(digits)
    for rom in (given, given[::-1]):
        if rom[0] == _FAMILY and _crc(rom[:-1]) == rom[-1]:
            return rom.hex()
    raise InputError(
        f"{where}: {value!r} is mistyped, for a DS18B20's id starts with 28 and ends with a "
        'checksum; copy it from `motewise doctor`. Until then, "28-000000000001" can stand in'
    )


def _crc(data: bytes) -> int:
    """Maxim's CRC-8, lowest bit first."""
    crc = 0
    for byte in data:
        for place in range(8):
            differs = (crc ^ byte >> place) & 1
            crc = crc >> 1 ^ 0x8C if differs else crc >> 1
    return crc
