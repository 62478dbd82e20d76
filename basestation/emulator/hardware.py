"""Everything that a program can do to its board, as flat calls on plain values.

`guest.py` builds MicroPython's modules from these, whether it runs in this process or another.
Each call first tells `code`, which charges for the code that has run since the one before.
"""

import errno
from collections.abc import Callable, Container
from typing import Protocol

from basestation.emulator.air import Radio
from basestation.emulator.chip import DEEPSLEEP_RESET, HARD_RESET, Chip, Halt
from basestation.emulator.file_calls import FileCalls
from basestation.emulator.scheduler import FOR_EVER
from basestation.emulator.uart import BYTE_US

_I2C_BYTE_US, _ONEWIRE_BYTE_US, _ADC_US = 25, 600, 50
_ONEWIRE_SEARCH_BYTES = 27  # for each chip: a reset, a command, and three slots for each of 64 bits
_I2C_TIMEOUT_US = 50_000
_RUN_AHEAD_US = 20_000
# By chip, the pins of ADC1 and of ADC2. Wi-Fi takes ADC2, and on a C3 it never works.
_ADC_PINS: dict[str, tuple[Container[int], Container[int]]] = {
    "esp32": (range(32, 40), (0, 2, 4, 12, 13, 14, 15, 25, 26, 27)),
    "esp32c3": (range(5), (5,)),
    "esp32s3": (range(1, 11), range(11, 21)),
}


class Device(Protocol):
    """A chip on the I2C or 1-Wire bus. An empty 1-Wire write is a reset."""

    def write(self, data: bytes) -> None: ...
    def read(self, size: int) -> bytes: ...


class OneWireDevice(Device, Protocol):
    def roms(self) -> list[bytes]: ...


class Hardware(FileCalls):
    def __init__(self, chip: Chip, radio: Radio) -> None:
        super().__init__(chip)
        self.radio = radio
        self.i2c: dict[int, Device] = {}  # by address
        self.onewire: dict[int, OneWireDevice] = {}  # this and the next two by pin
        self.analogue: dict[int, Callable[[], float]] = {}
        self.grounded: set[int] = set()
        self.i2c_stuck = False  # a fault: something holds the bus low
        self.set_channel, self.set_buffer = radio.set_channel, radio.set_buffer
        self.add_peer, self.del_peer = radio.add_peer, radio.del_peer

    def time_ns(self) -> int:
        chip = self.chip
        self.call("clock")
        if chip.now_us - chip.scheduler.now_us > _RUN_AHEAD_US:  # a busy loop yields too
            chip.wait(chip.now_us)
        return (chip.now_us + chip.wall_offset_us) * 1000

    def uptime_us(self) -> int:
        chip = self.chip
        self.call("ticks")
        if chip.now_us - chip.scheduler.now_us > _RUN_AHEAD_US:
            chip.wait(chip.now_us)
        return chip.now_us + chip.wall_offset_us - chip.ticks_origin_us

    def sleep_us(self, duration_us: int) -> None:
        self.call("sleep")
        self.chip.wait(self.chip.now_us + duration_us)

    def lightsleep(self, duration_ms: int = -1) -> None:
        self.call("lightsleep")
        self.chip.light_sleep(_timer_us(duration_ms))

    def deepsleep(self, duration_ms: int = -1) -> None:
        self.sleep_us(0)
        self.chip.halt(Halt(DEEPSLEEP_RESET, _timer_us(duration_ms)))

    def reset(self) -> None:
        self.sleep_us(0)
        self.chip.halt(Halt(HARD_RESET))

    def reset_cause(self) -> int:
        return self.chip.reset_cause

    def rtc_memory(self, data: bytes | None) -> bytes:
        if data is None:
            self.call("recall", len(self.chip.rtc_memory))
            return self.chip.rtc_memory
        data = bytes(data)
        self.call("save", len(data))
        if len(data) > 2048:
            raise ValueError("buffer too long")
        if self.chip.running:
            self.chip.rtc_memory = data
        return b""

    def watchdog(self, timeout_ms: int) -> None:
        self.chip.watchdog_us = 1000 * timeout_ms
        self.feed()

    def feed(self) -> None:
        chip = self.chip
        self.call("feed")
        if chip.now_us < chip.watchdog_at_us:  # else it is too late, as the next wait will find
            chip.watchdog_at_us = chip.now_us + chip.watchdog_us
            chip.crash_counted = False

    def crashed(self) -> None:
        if self.chip.running:
            self.chip.crashes += 1
            self.chip.crash_counted = True

    def kbd_intr(self, byte: int) -> None:
        self.chip.wait(self.chip.now_us)
        self.chip.uart.interrupt_byte = byte

    def gc_collect(self) -> None:
        self.call("collect")
        self.code.collect()

    def gc_threshold(self, size: int | None) -> int:
        if size is not None:
            self.code.set_threshold(size)
        return self.code.threshold

    def heap_left(self, size: int) -> None:
        least = self.chip.least_free_bytes
        self.chip.least_free_bytes = size if least is None else min(least, size)

    def wlan_active(self, on: bool | None) -> bool:
        self.call("radio_on" if on else "radio_off")
        return self.radio.wlan_active(on)

    def espnow_active(self, on: bool | None) -> bool:
        self.call("espnow")
        return self.radio.espnow_active(on)

    def send(self, mac: bytes, frame: bytes) -> bool:
        self.call("send", len(frame))
        return self.radio.send(bytes(mac), bytes(frame))

    def receive(self, timeout_ms: int) -> tuple[bytes, bytes, int, int] | None:
        self.call("receive")
        received = self.radio.receive(timeout_ms)
        if received:
            self.call("frame", len(received[1]))
        return received

    def mac(self) -> bytes:
        return self.radio.mac

    def urandom(self, size: int) -> bytes:
        self.call("random")
        return self.chip.random.randbytes(size)

    def pin_value(self, pin: int) -> int:
        return int(pin not in self.grounded)

    def adc_open(self, pin: int) -> None:
        if not any(pin in pins for pins in _ADC_PINS[self.chip.board.chip]):
            raise ValueError("invalid pin")

    def adc_uv(self, pin: int) -> int:
        self.call("adc")
        self.chip.now_us += _ADC_US
        model = self.chip.board.chip
        if pin in _ADC_PINS[model][1] and (self.radio.started or model == "esp32c3"):
            raise OSError(errno.ETIMEDOUT)
        volts = self.analogue[pin]() if pin in self.analogue else 0.0
        return 1000 * round(1000 * min(max(volts, 0.075), 3.1))

    def i2c_write(self, address: int, data: bytes) -> None:
        self._i2c_device(address, len(data)).write(data)

    def i2c_read(self, address: int, size: int) -> bytes:
        return self._i2c_device(address, size).read(size)

    def _i2c_device(self, address: int, size: int) -> Device:
        self.call("i2c")
        if self.i2c_stuck:
            self.chip.now_us += _I2C_TIMEOUT_US
            raise OSError(errno.ETIMEDOUT)
        self.chip.now_us += (size + 2) * _I2C_BYTE_US
        if address not in self.i2c:
            raise OSError(errno.ENODEV)
        return self.i2c[address]

    def onewire_write(self, pin: int, data: bytes) -> bool:
        self.call("onewire")
        self.chip.now_us += max(len(data), 2 - len(data)) * _ONEWIRE_BYTE_US
        if pin in self.onewire:
            self.onewire[pin].write(data)
        return pin in self.onewire

    def onewire_read(self, pin: int, size: int) -> bytes:
        self.call("onewire")
        self.chip.now_us += size * _ONEWIRE_BYTE_US
        return self.onewire[pin].read(size) if pin in self.onewire else b"\xff" * size

    def onewire_scan(self, pin: int) -> bytes:
        """The ROM ids of the chips on this wire, joined."""
        self.onewire_write(pin, b"")
        roms = self.onewire[pin].roms() if pin in self.onewire else []
        self.chip.now_us += len(roms) * _ONEWIRE_SEARCH_BYTES * _ONEWIRE_BYTE_US
        return b"".join(roms)

    def poll(self, serial: bool, radio: bool, timeout_ms: int) -> tuple[bool, bool]:
        self.call("poll")
        typed, inbox = self.chip.uart.input, self.radio.inbox
        if not (serial and typed):
            self.chip.poll(lambda: (serial and typed) or (radio and inbox), timeout_ms)
        return serial and bool(typed), radio and bool(inbox)

    def serial_read(self, size: int) -> bytes:
        self.call("serial_read", size)
        typed = self.chip.uart.input
        if len(typed) < size:
            self.chip.poll(lambda: len(typed) >= size, -1)
        data = bytes(typed[:size])
        del typed[:size]
        return data

    def serial_write(self, data: bytes) -> None:
        self.call("serial_write", len(data))
        self.chip.wait(self.chip.now_us + len(data) * BYTE_US)
        self.chip.uart.emit(bytes(data))

    def print(self, text: str) -> None:
        # The text of a traceback differs between the engines, so it must take no time.
        self.chip.wait(self.chip.now_us)
        self.chip.console.append(text)
        self.chip.uart.emit(text.replace("\n", "\r\n").encode())


def _timer_us(duration_ms: int) -> int:
    """A negative time is not refused: it becomes a huge unsigned one."""
    return 1000 * duration_ms if duration_ms >= 0 else FOR_EVER
