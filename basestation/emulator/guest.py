"""The ESP32 port's modules, built on the calls of `hardware.Hardware`.

Both engines use this file, so it is MicroPython as well as CPython. It keeps no state that a
reset should clear.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICKS = 1 << 30


class Module:
    def __init__(self, **members: "Any") -> None:
        for name, member in members.items():
            setattr(self, name, member)


def modules(hw: "Any", others: "dict[str, dict[str, Any]]") -> "dict[str, Any]":
    """The port's modules, and one for each of `others`, which gives their members."""
    stdin = Module(buffer=Module(read=hw.serial_read))
    stdout = Module(write=hw.print, buffer=Module(write=hw.serial_write))
    espnow: Any = _espnow(hw)
    made = {
        "time": _time(hw),
        "machine": _machine(hw),
        "network": _network(hw),
        "espnow": espnow,
        "_espnow": Module(ESPNowBase=espnow.ESPNow),
        "onewire": _onewire(hw),
        "select": _select(hw, stdin),
        "sys": Module(stdin=stdin, stdout=stdout),
    }
    made.update({name: Module(**members) for name, members in others.items()})
    return made


def printer(hw: "Any") -> "Any":
    def print_text(*values: object, sep: str = " ", end: str = "\n") -> None:
        hw.print(sep.join(str(value) for value in values) + end)

    return print_text


def _time(hw: "Any") -> Module:
    return Module(
        time_ns=hw.time_ns,
        time=lambda: hw.time_ns() // 1_000_000_000,
        ticks_us=lambda: hw.uptime_us() % _TICKS,
        ticks_ms=lambda: hw.uptime_us() // 1000 % _TICKS,
        ticks_add=lambda ticks, delta: (ticks + delta) % _TICKS,
        ticks_diff=lambda late, early: (late - early + _TICKS // 2) % _TICKS - _TICKS // 2,
        sleep_us=hw.sleep_us,
        sleep_ms=lambda duration: hw.sleep_us(1000 * duration),
        sleep=lambda duration: hw.sleep_us(int(1_000_000 * duration)),
    )


def _machine(hw: "Any") -> Module:
    class Pin:
        IN, OUT, PULL_UP = 1, 3, 2

        def __init__(self, number: int, mode: int = -1, pull: int = -1) -> None:
            self.number = number

        def value(self) -> "Any":
            return hw.pin_value(self.number)

    class ADC:
        ATTN_11DB = 3

        def __init__(self, pin: Pin, atten: int = 3) -> None:
            self._pin = pin.number
            hw.adc_open(self._pin)

        def read_uv(self) -> "Any":
            return hw.adc_uv(self._pin)

    class I2C:
        def __init__(self, unit: int, *, sda: Pin, scl: Pin, freq: int = 400_000) -> None:
            self.readfrom = hw.i2c_read

        def writeto(self, address: int, data: bytes) -> None:
            hw.i2c_write(address, bytes(data))

        def writeto_mem(self, address: int, register: int, data: bytes) -> None:
            hw.i2c_write(address, bytes((register,)) + data)

        def readfrom_mem(self, address: int, register: int, size: int) -> "Any":
            hw.i2c_write(address, bytes((register,)))
            return hw.i2c_read(address, size)

    class RTC:
        def memory(self, data: "bytes | None" = None) -> "Any":
            return hw.rtc_memory(data)

    class WDT:
        def __init__(self, id: int = 0, timeout: int = 5000) -> None:
            hw.watchdog(timeout)
            self.feed = hw.feed

    causes = {"PWRON_RESET": 1, "HARD_RESET": 2, "WDT_RESET": 3, "DEEPSLEEP_RESET": 4}
    calls = {
        name: getattr(hw, name) for name in ("lightsleep", "deepsleep", "reset", "reset_cause")
    }
    calls.update(causes)
    return Module(Pin=Pin, ADC=ADC, I2C=I2C, RTC=RTC, WDT=WDT, unique_id=hw.mac, **calls)


def _network(hw: "Any") -> Module:
    class WLAN:
        IF_STA = 0

        def __init__(self, interface: int = 0) -> None:
            pass

        def active(self, on: "bool | None" = None) -> "Any":
            return hw.wlan_active(on)

        def config(self, name: str = "", channel: int = 0, txpower: float = 0) -> "Any":
            if channel:
                hw.set_channel(channel)
            return hw.mac() if name == "mac" else None

    return Module(WLAN=WLAN, STA_IF=0)


def _espnow(hw: "Any") -> Module:
    class ESPNow:
        def __init__(self) -> None:
            self.add_peer, self.del_peer = hw.add_peer, hw.del_peer

        def active(self, on: "bool | None" = None) -> "Any":
            return hw.espnow_active(on)

        def config(self, *, rxbuf: int) -> None:
            hw.set_buffer(rxbuf)

        def send(self, *arguments: "Any") -> "Any":  # the real one takes no keywords
            acknowledged = hw.send(arguments[0], arguments[1])
            return acknowledged or (len(arguments) > 2 and not arguments[2])

        def recv(self, timeout_ms: int = 300_000) -> "Any":
            received = hw.receive(timeout_ms)
            return list(received[:2]) if received else (None, None)

        def recvinto(self, into: "list[Any]", timeout_ms: int = 300_000) -> int:
            received = hw.receive(timeout_ms)
            if received is None:
                return 0
            into[0] = received[0]
            into[1][:] = received[1]
            if len(into) >= 4:
                into[2], into[3] = received[2:]
            return len(received[1])

    return Module(ESPNow=ESPNow, MAX_DATA_LEN=250)


def _onewire(hw: "Any") -> Module:
    class OneWire:
        def __init__(self, pin: "Any") -> None:
            self._pin = pin.number

        def reset(self) -> "Any":
            return hw.onewire_write(self._pin, b"")

        def writebyte(self, value: int) -> None:
            hw.onewire_write(self._pin, bytes((value,)))

        def readinto(self, buffer: bytearray) -> None:
            buffer[:] = hw.onewire_read(self._pin, len(buffer))

        def scan(self) -> "list[bytearray]":
            roms = hw.onewire_scan(self._pin)
            return [bytearray(roms[at : at + 8]) for at in range(0, len(roms), 8)]

        def crc8(self, data: bytes) -> int:
            return onewire_crc(data)

    return Module(OneWire=OneWire)


def onewire_crc(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8C * (crc & 1)
    return crc


def _select(hw: "Any", stdin: "Any") -> Module:
    class Poll:
        def __init__(self) -> None:
            self._sources: list[Any] = [None, None]  # the serial port, the radio

        def register(self, source: "Any", events: int = 1) -> None:
            self._sources[source is not stdin] = source

        def poll(self, timeout_ms: int = -1) -> "list[tuple[Any, int]]":
            serial, radio = self._sources
            typed, heard = hw.poll(serial is not None, radio is not None, timeout_ms)
            return [(serial, 1)] * typed + [(radio, 1)] * heard

    return Module(poll=Poll, POLLIN=1)
