"""Everything that a program can do to its board, as flat calls on plain values.

`guest.py` builds MicroPython's modules from these, whether it runs in this process or another.
"""

import errno
from collections.abc import Callable
from typing import Protocol

from basestation.emulator.air import Radio
from basestation.emulator.chip import DEEPSLEEP_RESET, HARD_RESET, Chip, Halt
from basestation.emulator.conditions import CLOCK_READ_US
from basestation.emulator.disk import Disk
from basestation.emulator.scheduler import FOR_EVER
from basestation.emulator.uart import BYTE_US

_I2C_BYTE_US, _ONEWIRE_BYTE_US, _ADC_US = 25, 600, 50
_RUN_AHEAD_US = 20_000


class Device(Protocol):
    """A chip on the I2C or 1-Wire bus. An empty 1-Wire write is a reset."""

    def write(self, data: bytes) -> None: ...
    def read(self, size: int) -> bytes: ...


class Hardware:
    def __init__(self, chip: Chip, radio: Radio) -> None:
        self.chip = chip
        self.radio = radio
        self.i2c: dict[int, Device] = {}  # by address
        self.onewire: dict[int, Device] = {}  # this and the next two by pin
        self.analogue: dict[int, Callable[[], float]] = {}
        self.grounded: set[int] = set()
        for name in ("read", "create", "commit", "stat", "listdir", "mkdir", "remove", "rename"):
            setattr(self, "file_" + name, getattr(chip.flash, name))
        for name in ("wlan_active", "set_channel", "espnow_active", "set_buffer"):
            setattr(self, name, getattr(radio, name))
        for name in ("add_peer", "del_peer", "send", "receive"):
            setattr(self, name, getattr(radio, name))

    def attach_disk(self, image: bytes) -> None:
        disk = Disk(image, self.chip.flash_step)
        for name in ("blocks", "read", "write", "erase"):
            setattr(self, "disk_" + name, getattr(disk, name))

    def time_ns(self) -> int:
        chip = self.chip
        chip.now_us += CLOCK_READ_US
        if chip.now_us - chip.scheduler.now_us > _RUN_AHEAD_US:  # a busy loop yields too
            chip.wait(chip.now_us)
        return (chip.now_us + chip.wall_offset_us) * 1000

    def uptime_us(self) -> int:
        return self.time_ns() // 1000 - self.chip.wall_offset_us - self.chip.ticks_origin_us

    def sleep_us(self, duration_us: int) -> None:
        self.chip.wait(self.chip.now_us + duration_us)

    def lightsleep(self, duration_ms: int = -1) -> None:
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
        if data is not None and self.chip.running:
            if len(data) > 2048:
                raise ValueError("buffer too long")
            self.chip.rtc_memory = data
        return self.chip.rtc_memory if data is None else b""

    def watchdog(self, timeout_ms: int = 0) -> None:
        """Arm it, or feed it."""
        chip = self.chip
        chip.watchdog_us = 1000 * timeout_ms or chip.watchdog_us
        chip.watchdog_at_us = chip.now_us + chip.watchdog_us

    def mac(self) -> bytes:
        return self.radio.mac

    def urandom(self, size: int) -> bytes:
        return self.chip.random.randbytes(size)

    def pin_value(self, pin: int) -> int:
        return int(pin not in self.grounded)

    def adc_uv(self, pin: int) -> int:
        self.chip.now_us += _ADC_US
        volts = self.analogue[pin]() if pin in self.analogue else 0.0
        return 1000 * round(1000 * min(max(volts, 0.075), 3.1))

    def i2c_write(self, address: int, data: bytes) -> None:
        self._i2c_device(address, len(data)).write(data)

    def i2c_read(self, address: int, size: int) -> bytes:
        return self._i2c_device(address, size).read(size)

    def _i2c_device(self, address: int, size: int) -> Device:
        self.chip.now_us += (size + 2) * _I2C_BYTE_US
        if address not in self.i2c:
            raise OSError(errno.ENODEV)
        return self.i2c[address]

    def onewire_write(self, pin: int, data: bytes) -> bool:
        self.chip.now_us += max(len(data), 2 - len(data)) * _ONEWIRE_BYTE_US
        if pin in self.onewire:
            self.onewire[pin].write(data)
        return pin in self.onewire

    def onewire_read(self, pin: int, size: int) -> bytes:
        self.chip.now_us += size * _ONEWIRE_BYTE_US
        return self.onewire[pin].read(size) if pin in self.onewire else b"\xff" * size

    def poll(self, serial: bool, radio: bool, timeout_ms: int) -> tuple[bool, bool]:
        typed, inbox = self.chip.uart.input, self.radio.inbox
        if not (serial and typed):
            self.chip.poll(lambda: (serial and typed) or (radio and inbox), timeout_ms)
        return serial and bool(typed), radio and bool(inbox)

    def serial_read(self, size: int) -> bytes:
        typed = self.chip.uart.input
        if len(typed) < size:
            self.chip.poll(lambda: len(typed) >= size, -1)
        data = bytes(typed[:size])
        del typed[:size]
        self.chip.now_us += 40 * size
        return data

    def serial_write(self, data: bytes) -> None:
        self.sleep_us(len(data) * BYTE_US)
        self.chip.uart.emit(data)

    def print(self, text: str) -> None:
        # The text of a traceback differs between the engines, so it must take no time.
        self.sleep_us(0)
        self.chip.console.append(text)
        self.chip.uart.emit(text.replace("\n", "\r\n").encode())


def _timer_us(duration_ms: int) -> int:
    """A negative time is not refused: it becomes a huge unsigned one."""
    return 1000 * duration_ms if duration_ms >= 0 else FOR_EVER
