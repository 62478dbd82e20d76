"""What a mote's meter has counted, and what is known of its battery."""

import math
from dataclasses import dataclass, field

from protocol.reports import STATES

_CURRENT_SAMPLES = 20  # over which a mean is kept


@dataclass
class Meter:
    raw: dict[str, int] = field(default_factory=dict)  # the last report's, which a power cut zeroes
    totals: dict[str, int] = field(default_factory=dict)  # the same, never zeroed
    on_air_ms: float = 0.0  # estimated; a part of the time spent sending
    cpu_ma: float = 0.0  # this and the next: as a current sensor has measured them
    listen_ma: float = 0.0
    current_samples: int = 0
    expected_j: float = 0.0  # this and the next: the plans' forecast and the meter, of late
    metered_j: float = 0.0

    def state_ms(self) -> dict[str, int]:
        return {state: self.totals.get(state, 0) for state in STATES}

    def accumulate(self, raw: dict[str, int], restarted: bool) -> dict[str, int]:
        """Gives what each total has gained."""
        # A reset loses the last wake's time, so a total can slip a little without a restart.
        before = {} if restarted else self.raw
        gained = {name: max(0, value - before.get(name, 0)) for name, value in raw.items()}
        for name, gain in gained.items():
            self.totals[name] = self.totals.get(name, 0) + gain
        self.raw = raw
        return gained

    def add_on_air(self, ms: float) -> None:
        self.on_air_ms += ms

    def note_currents(self, cpu_ma: float, listen_ma: float) -> None:
        self.current_samples = min(self.current_samples + 1, _CURRENT_SAMPLES)
        self.cpu_ma += (cpu_ma - self.cpu_ma) / self.current_samples
        self.listen_ma += (listen_ma - self.listen_ma) / self.current_samples

    def compare(self, expected_j: float, metered_j: float, memory_j: float) -> None:
        """What was spent more than `memory_j` ago counts for less and less."""
        kept = math.exp(-metered_j / memory_j)
        self.expected_j = kept * self.expected_j + expected_j
        self.metered_j = kept * self.metered_j + metered_j


@dataclass
class Cell:
    """The battery that is in the mote now. `energy.Estimator` keeps it."""

    from_j: float = 0.0  # the metered total when it went in
    full: bool = True  # was it probably full then?
    voltages: list[tuple[float, float]] = field(default_factory=list)  # (metered share used, volts)
    self_discharged_j: float = 0.0  # estimated
    self_discharged_ms: int = 0  # the metered time up to which that is counted
