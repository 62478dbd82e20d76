"""How long a board's self-test took, beside what the emulator charges a 160 MHz C3 for it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from basestation.checks import Section
from basestation.errors import InputError
from basestation.files.documents import read_toml, toml_text
from basestation.planning import constants
from basestation.site.profiles import CODE_TIMES

OPERATIONS = {
    "imports": "Importing the firmware",
    "sealing": "Sealing a full packet",
    "exchange": "Both ends of an exchange, with no radio,",
}


@dataclass(frozen=True)
class Timings:
    """By operation. A file keeps both sides, so that it outlasts the firmware that was timed."""

    board_ms: Mapping[str, float]
    reference_ms: Mapping[str, float]

    @property
    def code_time(self) -> float:
        ratios = [self.board_ms[name] / self.reference_ms[name] for name in OPERATIONS]
        return round(geometric_mean(ratios), 2)

    def to_toml(self) -> str:
        tables = {"board_ms": dict(self.board_ms), "reference_ms": dict(self.reference_ms)}
        note = "From `motewise doctor`, for `motewise calibrate --timings`."
        return toml_text(note, {"format": 1, **tables})


def timings_of(self_test: Mapping[str, Any]) -> Timings | None:
    """None if the board could not time itself, or its firmware is too old to."""
    times_us = self_test.get("timings_us")
    if not isinstance(times_us, dict):
        return None
    board_ms = {name: max(times_us[name], 1) / 1000 for name in OPERATIONS}
    return Timings(board_ms, constants.current().self_test_ms)


def read_timings(path: Path) -> Timings:
    file = Section(read_toml(path, []), str(path), ("format", "board_ms", "reference_ms"))
    file.integer("format", 1, 1, 1)

    def table(key: str) -> dict[str, float]:
        times = Section(file.get(key), file.at(key), tuple(OPERATIONS))
        return {name: times.number(name, least=0.001, most=1e6) for name in OPERATIONS}

    timings, (least, most) = Timings(table("board_ms"), table("reference_ms")), CODE_TIMES
    if not least <= timings.code_time <= most:
        raise InputError(
            f"{path}: these give a code_time of {timings.code_time:g}, and a profile takes {least:g} "
            f"to {most:g}; run `motewise doctor --save` again"
        )
    return timings
