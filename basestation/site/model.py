"""A site as the rest of the base station sees it: checked, resolved and in fixed units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from basestation.files.source import SourceSummary
    from basestation.selection.utilities import Utility

MONTH_S = 365 * 86_400 / 12
VOLTAGE_ERROR_V = 0.08  # the most by which a mote is expected to misread its battery

Links = Mapping[tuple[str, str], float]
"""(sender, receiver) to the chance that one attempt arrives. An absent pair never does."""

Curve = tuple[tuple[float, float], ...]
"""(share of charge left, volts), rising from 0 to 1."""


@dataclass(frozen=True)
class Board:
    """Nominal figures of one kind of board. Currents are the whole board's, at the battery."""

    name: str
    chip: str  # esptool's name: esp32, esp32c3 or esp32s3
    flash_mb: int
    cpu_ma: float
    listen_ma: float
    send_ma: float  # while a frame is on the air
    light_sleep_ma: float
    deep_sleep_ma: float
    boot_ms: float
    boot_mc: float
    radio_start_ms: float  # spent at listen_ma
    tx_power_dbm: float
    pins: Mapping[str, int]  # any of sda, scl, onewire, battery, maintenance
    battery_divider: float  # battery volts per volt at the `battery` pin
    code_time: float = 1.0  # how long code takes here, over what it would on a 160 MHz C3


@dataclass(frozen=True)
class Battery:
    name: str
    capacity_c: float
    nominal_v: float
    curve: Curve
    floor_v: float  # the mote stops work below this
    resume_v: float  # and starts again above this
    self_discharge: float = 0.01  # the share of its remaining charge that it loses in a month

    @property
    def energy_j(self) -> float:
        return self.capacity_c * self.nominal_v

    @property
    def is_level(self) -> bool:
        """Whether its voltage says next to nothing of its charge, until it is nearly empty."""
        return self.volts_at(0.75) - self.volts_at(0.25) < VOLTAGE_ERROR_V

    def kept_after(self, duration_s: float) -> float:
        """The share of its charge that self-discharge leaves."""
        return math.pow(1 - self.self_discharge, duration_s / MONTH_S)

    def share_at(self, volts: float) -> float:
        """The least share of charge at which the cell gives this voltage."""
        for (low, low_v), (high, high_v) in pairwise(self.curve):
            if volts <= low_v:
                return low
            if volts <= high_v:
                return low + (high - low) * (volts - low_v) / (high_v - low_v)
        return 1.0

    def volts_at(self, share: float) -> float:
        (low, low_v), (high, high_v) = next(
            pair for pair in pairwise(self.curve) if pair[1][0] >= share
        )
        return low_v + (high_v - low_v) * (share - low) / (high - low)


@dataclass(frozen=True)
class Sensor:
    name: str
    driver: str  # a built-in driver, or the module name of the user's own
    options: Mapping[str, int | str] = field(default_factory=dict)
    source: str | None = None  # the text of the user's driver


@dataclass(frozen=True)
class Task:
    """What a mote does when a round tells it to sense."""

    name: str
    sensor: str
    quantities: tuple[str, ...] = ()  # empty: all that the sensor measures
    samples: int = 1
    rate_hz: int = 1
    steps: tuple[str, ...] = ("raw",)  # raw, mean, min, max, rms or threshold
    threshold: float | None = None
    # Its name goes into its readings' names even if it is only its sensor's.
    qualified: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class Mote:
    id: str
    board: Board
    battery: Battery | None  # None: mains-powered
    position: tuple[float, float, float] | None = None  # metres
    sensors: tuple[Sensor, ...] = ()
    tasks: tuple[Task, ...] = ()  # none: the mote only relays
    gauge: str | None = None  # max17048; None reads the board's divider
    current_sensor: str | None = None  # ina219, ina226 or ina228
    shunt_ohm: float = 0.1
    label: str = field(default="", repr=False)  # for people; no plan depends on it

    @property
    def pins(self) -> dict[str, int]:
        """The board's, but for the divider's if the mote needs none and a sensor has that pin."""
        pins = dict(self.board.pins)
        taken = [sensor.options.get("pin") for sensor in self.sensors]
        if (self.gauge or not self.battery) and "battery" in pins and pins["battery"] in taken:
            del pins["battery"]
        return pins


@dataclass(frozen=True)
class Floors:
    """Demands that every plan must meet."""

    utility: float = 0.0  # in each round
    mote_silence_s: Mapping[str, float] = field(default_factory=dict)
    # Each entry: the motes that can see a target, and the longest that all may be silent.
    target_silence_s: tuple[tuple[frozenset[str], float], ...] = ()


@dataclass(frozen=True)
class Accuracy:
    """The aim of knowing one sensor's value at every mote, in every round."""

    sensor: str
    unit: str  # as in SenML
    within: float | None = None  # the root mean square error that is enough


@dataclass(frozen=True, eq=False)
class Series:
    """Values over time, a column per mote."""

    times_s: "NDArray[np.float64]"  # rising, from 0
    columns: tuple[str, ...]
    values: "NDArray[np.float64]"  # a row per time; NaN is a gap


@dataclass(frozen=True, eq=False)
class Site:
    name: str
    period_s: int
    lifetime_s: float
    gateways: tuple[str, ...]
    motes: Mapping[str, Mote]  # in the file's order, gateways included
    links: Links
    links_measured: bool  # False: a radio model stands in
    utility: "Utility"
    link_trace: tuple[tuple[float, Links], ...] = ()  # (from this second on, links); it loops
    readings: Series | None = None
    floors: Floors = field(default_factory=Floors)
    channel: int = 1
    check_in_s: int = 3600  # between check-ins; a multiple of period_s
    revoked: frozenset[str] = frozenset()
    after_lifetime: str = "stop"  # or "continue"
    warnings: tuple[str, ...] = ()
    tables: tuple[Path, ...] = ()  # the files that it names
    sources: tuple["SourceSummary", ...] = ()  # what was understood of them
    latency_s: float = 0.0  # for which a reading may wait; 0: it goes in its own round
    check_in_given: bool = True  # False: the planner may choose `check_in_s`
    utility_given: bool = True  # False: each reading is worth 1, and motes are read evenly
    use_spare_energy: bool = True  # on motes that the utility would leave unread
    save_after_s: int = 0  # a reading goes to flash by this age; 0: once RTC memory is full
    history: Series | None = field(default=None, repr=False)  # the utility's table
    accuracy: Accuracy | None = field(default=None, repr=False)  # None: another kind of utility

    @property
    def rounds(self) -> int:
        return int(self.lifetime_s // self.period_s)

    @property
    def field_motes(self) -> list[Mote]:
        """Every mote but the gateways."""
        return [mote for mote in self.motes.values() if mote.id not in self.gateways]
