"""What each chip's pins can do, from ESP-IDF's GPIO and ADC guides and MicroPython's ESP32 port."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum, auto

_CONSOLE = "carries the serial console"
_USB = "carries USB, which flashing and `doctor` need"
_MEMORY = "serves the flash or PSRAM on some modules"


class Use(Enum):
    ANALOGUE = auto()
    BUS = auto()  # I2C or 1-Wire, which both drive the pin and read it
    JUMPER = auto()  # read against the chip's own pull-up
    UNKNOWN = auto()  # by a user's driver


@dataclass(frozen=True)
class Pins:
    present: Collection[int]
    flash: Collection[int]
    adc1: range
    adc2: Collection[int]  # usable while the radio is off
    input_only: Collection[int]  # these have no pull-up either
    cautions: Mapping[int, str]

    def refusal(self, pin: int, use: Use) -> str | None:
        """Why the pin cannot serve, and the cure."""
        if pin not in self.present:
            return "does not exist; give a GPIO's number, which may differ from the board's print"
        if pin in self.flash:
            return "is wired to the flash; use another pin"
        if use is Use.ANALOGUE and pin not in self.adc1 and pin not in self.adc2:
            return f"has no usable ADC; use one of GPIO {self.adc1[0]} to {self.adc1[-1]}"
        if use is Use.BUS and pin in self.input_only:
            return "is an input only, and cannot drive a bus; use another pin"
        return None

    def caution(self, pin: int, use: Use) -> str | None:
        """Why the pin serves only on some boards, or only at times."""
        if use is Use.ANALOGUE and pin in self.adc2:
            return (
                "is on ADC2, which can fail while the radio is on; "
                f"prefer one of GPIO {self.adc1[0]} to {self.adc1[-1]}"
            )
        if use is Use.JUMPER and pin in self.input_only:
            return "has no pull-up; fit a resistor to 3.3 V, or use another pin"
        return f"{self.cautions[pin]}; prefer another pin" if pin in self.cautions else None


PINS = {
    "esp32": Pins(
        present={*range(24), 25, 26, 27, *range(32, 40)},
        flash=range(6, 12),
        adc1=range(32, 40),
        adc2=(0, 2, 4, 12, 13, 14, 15, 25, 26, 27),
        input_only=range(34, 40),
        cautions={
            **dict.fromkeys((1, 3), _CONSOLE),
            12: "lowers the flash's voltage if it is high at reset",
            **dict.fromkeys((16, 17), _MEMORY),
            20: "exists only on the ESP32-PICO-V3",
        },
    ),
    "esp32c3": Pins(
        present=range(22),
        flash=range(14, 18),
        adc1=range(5),
        adc2=(),  # GPIO 5 has one, which Espressif withdrew in an erratum
        input_only=(),
        cautions={
            **dict.fromkeys((11, 12, 13), _MEMORY),
            **dict.fromkeys((18, 19), _USB),
            **dict.fromkeys((20, 21), _CONSOLE),
        },
    ),
    "esp32s3": Pins(
        present={*range(22), *range(26, 49)},
        flash=range(27, 33),
        adc1=range(1, 11),
        adc2=range(11, 21),
        input_only=(),
        cautions={
            **dict.fromkeys((19, 20), _USB),
            **dict.fromkeys((26, *range(33, 38)), _MEMORY),
            **dict.fromkeys((43, 44), _CONSOLE),
        },
    ),
}
