"""Boards and the air between them."""

import gc
import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from random import Random

from basestation.emulator.air import Air, Radio
from basestation.emulator.cells import true_cell
from basestation.emulator.chip import DEEPSLEEP_RESET, Chip
from basestation.emulator.conditions import FIELD, Conditions
from basestation.emulator.cpython_engine import CPythonEngine
from basestation.emulator.hardware import Hardware
from basestation.emulator.micropython_engine import MicroPythonEngine
from basestation.emulator.scheduler import Scheduler
from basestation.errors import InputError
from basestation.site.model import Battery, Board, Links

ENGINES: dict[str, type[CPythonEngine] | type[MicroPythonEngine]] = {
    "cpython": CPythonEngine,
    "micropython": MicroPythonEngine,
}
# Each boot leaves thousands of objects behind. At Python's usual pace, collecting takes 5 % of a run.
_COLLECT_AFTER = (50_000, 4, 4)


class World:
    """Everything here is the truth, which firmware and controller never see. Close it after use."""

    def __init__(
        self, seed: int = 0, conditions: Conditions = FIELD, engine: str = "cpython"
    ) -> None:
        if engine not in ENGINES:
            raise InputError(f"unknown engine {engine!r}; use cpython or micropython")
        self.seed = seed
        self.conditions = conditions
        self.engine = ENGINES[engine]
        self.scheduler = Scheduler()
        self.air = Air(f"{seed} air")
        drawn = Random(f"{seed} cells").random()
        self.cell_slope = drawn if conditions.slope is None else conditions.slope
        self.boards: dict[str, Hardware] = {}
        self.on_sample: Callable[[str, float], None] = lambda mote_id, time_s: None
        self.sample_watchers: list[Callable[[str, float], None]] = []  # told as `on_sample` is
        self.upsets_s: dict[str, list[float]] = {}  # by board: each power cut, reset and crash
        self._replaced: list[Hardware] = []
        self._moves: list[tuple[str, Mapping[str, float]]] = []
        self._collected_after = gc.get_threshold()
        gc.set_threshold(*_COLLECT_AFTER)

    @property
    def now_s(self) -> float:
        return self.scheduler.now_us / 1e6

    def add_board(
        self, mote_id: str, board: Board, battery: Battery | None, files: Mapping[str, bytes]
    ) -> Hardware:
        """The board is off until its chip is given power."""
        seed = f"{self.seed} {mote_id}"
        if earlier := self.boards.get(mote_id):
            earlier.chip.power(False)
            self._replaced.append(earlier)
            seed += f" {len(self._replaced)}"
        cell = battery and true_cell(battery, self.conditions, self.cell_slope)
        chip = Chip(self.scheduler, board, cell, files, self.conditions, seed)
        radio = Radio(self.air, chip, mote_id, b"\x02" + Random(seed + " mac").randbytes(5))
        hardware = self.boards[mote_id] = Hardware(chip, radio)
        upsets_s = self.upsets_s.setdefault(mote_id, [])
        crashes = 0

        def halted(cause: int) -> None:
            nonlocal crashes
            radio.reset()
            if cause != DEEPSLEEP_RESET or chip.crashes > crashes:
                upsets_s.append(chip.now_us / 1e6)
            crashes = chip.crashes

        chip.program, chip.on_halt = self.engine(hardware), halted
        return hardware

    def flash(self, mote_id: str, image: bytes) -> None:
        """From its next boot, a real interpreter runs that board from this littlefs image."""
        hardware = self.boards[mote_id]
        hardware.attach_disk(image)
        hardware.chip.program = MicroPythonEngine(hardware, disk=True)

    def updated(self, mote_id: str) -> bool:
        """Do the board's own files say that its firmware came over the air?"""
        slots = json.loads(self.boards[mote_id].peek("/slot.json"))
        return bool(slots["version"])  # what was flashed is version 0

    def sampled(self, mote_id: str, time_s: float) -> None:
        for watcher in (self.on_sample, *self.sample_watchers):
            watcher(mote_id, time_s)

    def move(self, mote_id: str, links: Mapping[str, float]) -> None:
        """From now on these are all of its links, both ways, whatever a link trace says."""
        self._moves.append((mote_id, links))
        self._use_links(self.air.links)

    def at(self, time_s: float, action: Callable[[], None]) -> None:
        self.scheduler.at(round(time_s * 1e6), action)

    def run_until(self, time_s: float) -> None:
        """Returns sooner if a watched serial port has output."""
        self.scheduler.run(int(time_s * 1e6) + 1)

    def pause(self) -> None:
        """From an action: have `run_until` return now."""
        self.scheduler.horizon_us = self.scheduler.now_us

    def replay_links(self, trace: Sequence[tuple[float, Links]]) -> None:
        """Use each table from its time on, in a loop."""
        span_s = trace[-1][0] * len(trace) / (len(trace) - 1)
        changes = (
            (lap * span_s + time_s, links) for lap in itertools.count() for time_s, links in trace
        )

        def change(links: Links) -> None:
            self._use_links(links)
            time_s, following = next(changes)
            self.at(time_s, lambda: change(following))

        change(next(changes)[1])

    def close(self) -> None:
        for hardware in (*self._replaced, *self.boards.values()):
            hardware.chip.close()
        if self._collected_after != _COLLECT_AFTER:  # else an earlier world puts it back
            gc.set_threshold(*self._collected_after)

    def _use_links(self, links: Links) -> None:
        for moved, neighbours in self._moves:
            links = {pair: delivery for pair, delivery in links.items() if moved not in pair}
            for other, delivery in neighbours.items():
                links[moved, other] = links[other, moved] = delivery
        self.air.links = links

    def __enter__(self) -> "World":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
