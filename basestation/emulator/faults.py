"""Things that go wrong, from Python or from a scenario file."""

import inspect
from functools import partial
from pathlib import Path

from basestation.checks import Section, identifier
from basestation.emulator.chip import HARD_RESET, Halt
from basestation.emulator.world import World
from basestation.files.documents import read_toml
from basestation.files.quantities import seconds


class Faults:
    """Each takes effect at once. `lasting_s`, where given, undoes it that much later."""

    def __init__(self, world: World) -> None:
        self._world = world

    def power_cut(self, mote: str, lasting_s: float | None = None) -> None:
        """With no `lasting_s`, the mote is dead."""
        chip = self._world.boards[mote].chip
        chip.power(False)
        self._later(lasting_s, partial(chip.power, True))

    def reset(self, mote: str) -> None:
        self._world.boards[mote].chip.interrupt(Halt(HARD_RESET))

    def cut_in_flash_write(self, mote: str, steps: float = 0) -> None:
        """Power fails for an instant, after `steps` more changes to the filesystem."""
        self._world.boards[mote].chip.cut_after_flash_steps = int(steps)

    def set_charge(self, mote: str, share: float) -> None:
        chip = self._world.boards[mote].chip
        chip.settle()
        chip.supply.set_charge(share)
        chip.power(True)

    def set_drift(self, mote: str, share: float) -> None:
        self._world.boards[mote].chip.drift = share

    def link_outage(
        self, mote: str, other: str | None = None, lasting_s: float | None = None
    ) -> None:
        """Both ways between two motes, or between one and all."""
        others = [other] if other else list(self._world.boards)
        pairs = {pair for far in others for pair in ((mote, far), (far, mote))}
        self._world.air.outages |= pairs
        self._later(lasting_s, partial(self._world.air.outages.difference_update, pairs))

    def serial_noise(self, mote: str, share: float, lasting_s: float | None = None) -> None:
        uart = self._world.boards[mote].chip.uart
        uart.noise = share
        self._later(lasting_s, partial(setattr, uart, "noise", 0.0))

    def unplug(self, mote: str, lasting_s: float | None = None) -> None:
        """The serial data only; add a power cut for a gateway that USB also feeds."""
        uart = self._world.boards[mote].chip.uart
        uart.plugged = False
        self._later(lasting_s, partial(setattr, uart, "plugged", True))

    def load(self, path: Path) -> None:
        """Schedule the [[faults]] of a scenario file."""
        scenario = Section(read_toml(path, []), str(path), ("format", "faults"))
        scenario.integer("format", 1, 1, 1)
        kinds = [name for name in vars(Faults) if name[0] != "_" and name != "load"]
        for entry in scenario.sections(
            "faults", ("at", "fault", "mote", "other", "lasting", "share", "steps")
        ):
            action = getattr(self, entry.text("fault", choices=kinds))
            parameters = inspect.signature(action).parameters
            Section(
                entry.values,
                entry.where,
                ["at", "fault", *(p.removesuffix("_s") for p in parameters)],
            )
            arguments: dict[str, object] = {}
            for name, parameter in parameters.items():
                key = name.removesuffix("_s")
                if key not in entry and parameter.default is not parameter.empty:
                    continue
                if key in ("mote", "other"):
                    arguments[name] = identifier(entry.get(key), entry.at(key), self._world.boards)
                elif key == "lasting":
                    arguments[name] = seconds(entry.get(key), entry.at(key))
                else:
                    arguments[name] = entry.number(
                        key, least=-0.5, most=1 if key == "share" else 1e6
                    )
            self._world.at(seconds(entry.get("at"), entry.at("at")), partial(action, **arguments))

    def _later(self, lasting_s: float | None, action: "partial[None]") -> None:
        if lasting_s is not None:
            self._world.at(self._world.now_s + lasting_s, action)
