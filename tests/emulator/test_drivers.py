"""The firmware's drivers, fed the bytes of datasheets' worked examples."""

import ast
import struct

import pytest

from basestation.emulator.guest import onewire_crc

READ = """
from firmware.buses import Buses
from firmware.sensors.{} import Driver
try:
    print(Driver(Buses({{"sda": 6, "scl": 7, "onewire": 5}}), {{}}).read())
except ValueError:
    print(None)
"""


class Canned:
    """Answers each read with the bytes for the first byte that was last written."""

    def __init__(self, answers):
        self.answers = answers

    def write(self, data):
        self.asked = data[:1]

    def read(self, size):
        return self.answers[self.asked][:size]


def scratchpad(sixteenths, byte_6):
    data = struct.pack("<H4sBB", sixteenths, b"\x4b\x46\x7f\xff", byte_6, 0x10)
    return {b"\xbe": data + bytes((onewire_crc(data),))}


BME280 = {
    b"\xd0": b"\x60",
    b"\x88": struct.pack(
        "<HhhHhhhhhhhhxx",
        27504,
        26435,
        -1000,
        36477,
        -10685,
        3024,
        2855,
        140,
        -7,
        15500,
        -14600,
        6000,
    ),
    b"\xe1": bytes(7),
    b"\xf7": (415148 << 4).to_bytes(3) + (519888 << 4).to_bytes(3) + bytes(2),
}


@pytest.mark.parametrize(
    ("driver", "address", "answers", "expected"),
    [
        ("sht4x", 0x44, {b"\xfd": bytes.fromhex("beef92beef92")}, [85.523, 87.23]),
        ("sht4x", 0x44, {b"\xfd": bytes.fromhex("beef92beef93")}, None),
        ("bme280", 0x76, BME280, [25.08, 0, 100_653]),
        ("bme280", 0x76, BME280 | {b"\xd0": b"\x58"}, None),
        ("bh1750", 0x23, {b"\x20": b"\x83\x90"}, [28_067]),
        ("ds18b20", 5, scratchpad(0xFF5E, 0x02), [-10.125]),
        ("ds18b20", 5, scratchpad(0xFC90, 0x10), [-55]),
        ("ds18b20", 5, scratchpad(0x0550, 0x10), [85]),
        ("ds18b20", 5, scratchpad(0x0550, 0x0C), None),
        ("ds18b20", 5, {b"\xbe": bytes(9)}, None),
    ],
)
def test_published_vectors(bench, driver, address, answers, expected):
    board = bench.add("a", READ.format(driver))
    (board.onewire if driver == "ds18b20" else board.i2c)[address] = Canned(answers)
    values = ast.literal_eval(bench.printed("a")[0])
    assert (values and [value / 1000 for value in values]) == (
        expected and pytest.approx(expected, rel=2e-5)
    )
