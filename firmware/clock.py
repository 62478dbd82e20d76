"""Network time, from a local clock that strays whenever the chip sleeps."""

from protocol.timing import LEARNT_PPM, UNLEARNT_PPM

_HOP_ERROR_US = 4000  # how much one hop adds to the uncertainty of the time that it carries
_ROUGH_PPM = 800
_MAX_DRIFT_PPM = 50_000


class Clock:
    """Keeps the offset from local to network time, and learns the sleep oscillator's rate."""

    def __init__(self) -> None:
        self.known = False
        self.offset_us = 0
        self.uncertainty_us = 0
        self.drift_ppm = 0  # network time gained per million slept
        self.spread_ppm = UNLEARNT_PPM
        self._slept_us = 0  # this and the next two: since the rate was last learnt
        self._corrected_us = 0
        self._anchor_uncertainty_us = 0

    def network_ms(self, local_us: int) -> int:
        return (local_us + self.offset_us) // 1000

    def sleep_ms(self, network_ms: int) -> int:
        """What to ask of the sleep timer, for this much network time to pass."""
        return network_ms * 1_000_000 // (1_000_000 + self.drift_ppm)

    def uncertainty_ms(self, after_sleep_ms: int = 0) -> int:
        return (self.uncertainty_us + after_sleep_ms * self.spread_ppm // 1000) // 1000

    def slept(self, local_us: int) -> None:
        self.offset_us += local_us * self.drift_ppm // 1_000_000
        self.uncertainty_us += local_us * self.spread_ppm // 1_000_000
        self._slept_us += local_us

    def synchronise(self, local_us: int, network_ms: int, uncertainty_ms: int) -> None:
        error_us = network_ms * 1000 - local_us - self.offset_us
        self.offset_us += error_us
        self.uncertainty_us = uncertainty_ms * 1000 + _HOP_ERROR_US
        self._corrected_us += error_us
        if not self.known or self._learn():
            self.known = True
            self._slept_us = self._corrected_us = 0
            self._anchor_uncertainty_us = self.uncertainty_us
        elif not self._slept_us:
            self._corrected_us = 0
            self._anchor_uncertainty_us = self.uncertainty_us

    def _learn(self) -> bool:
        """Learn the rate if enough sleep has passed for the corrections to stand out of noise."""
        if not self._slept_us:
            return False
        noise_ppm = (self._anchor_uncertainty_us + self.uncertainty_us) * 500_000 // self._slept_us
        # A rate from the first short sleeps may rest on one late frame, so it is soon checked.
        if noise_ppm > min(self.spread_ppm // (8 if self.spread_ppm < _ROUGH_PPM else 3), 1000):
            return False
        residual_ppm = self._corrected_us * 1_000_000 // self._slept_us
        if abs(self.drift_ppm + residual_ppm) <= _MAX_DRIFT_PPM:  # else the network's time jumped
            self.drift_ppm += residual_ppm
            # A rate that moved will probably keep moving: temperature changes for hours on end.
            trend_ppm = abs(residual_ppm) if self.spread_ppm < UNLEARNT_PPM else 0
            self.spread_ppm = min(
                max(LEARNT_PPM, LEARNT_PPM * 2 // 3 + trend_ppm) + noise_ppm, UNLEARNT_PPM
            )
        return True

    def save(self) -> "list[int]":
        learning = [self._slept_us, self._corrected_us, self._anchor_uncertainty_us]
        rate = [self.drift_ppm, self.spread_ppm]
        return [int(self.known), self.offset_us, self.uncertainty_us] + rate + learning

    def restore(self, saved: "list[int]") -> None:
        self.known = bool(saved[0])
        self.offset_us, self.uncertainty_us, self.drift_ppm, self.spread_ppm = saved[1:5]
        self._slept_us, self._corrected_us, self._anchor_uncertainty_us = saved[5:]
