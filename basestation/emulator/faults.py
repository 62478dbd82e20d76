"""Things that go wrong, from Python or from a scenario file."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Protocol

from basestation.checks import identifier, nearest
from basestation.emulator.chip import HARD_RESET, Halt
from basestation.emulator.scenario import RADIO_ERRORS, checked_links, read_scenario
from basestation.emulator.uart import CTRL_C
from basestation.emulator.world import World
from basestation.errors import InputError
from basestation.site.loading import load_site
from basestation.site.model import Site

_OF_THE_HOST = ("base_station_off", "host_clock", "update", "edit_site", "replace_board")


class Host(Protocol):
    """The computer that runs the base station."""

    def stop_base_station(self) -> None: ...
    def start_base_station(self) -> None: ...
    def step_clock(self, step_s: float) -> None: ...
    def update_firmware(self) -> None: ...
    def change_site(self, site: Site) -> None: ...
    def replace_board(self, mote: str) -> None: ...


class Faults:
    """Each takes effect at once. `lasting_s`, where given, undoes it that much later."""

    def __init__(self, world: World, host: Host | None = None) -> None:
        self._world = world
        self._host = host
        self._outages = 0  # of the base station, which may overlap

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

    def ctrl_c(self, mote: str) -> None:
        """One stray byte on the serial line, which a sleeping board does not see."""
        self._world.boards[mote].chip.uart.write(bytes([CTRL_C]))

    def radio_error(self, mote: str, error: str, count: int = 1) -> None:
        """The radio's next `count` sends, starts or reads raise; `RADIO_ERRORS` says which."""
        radio = self._world.boards[mote].radio
        if error not in RADIO_ERRORS:
            raise InputError(f"unknown radio error {error!r}; {nearest(error, RADIO_ERRORS)}")
        if error == "start":
            radio.start_errors += [OSError("Wifi Internal Error") for _ in range(count)]
        elif error == "torn_read":
            radio.torn_reads += count
        else:
            radio.send_errors += [error.upper()] * count

    def i2c_stuck(self, mote: str, lasting_s: float | None = None) -> None:
        """Something holds the bus low, so every transfer times out."""
        board = self._world.boards[mote]
        board.i2c_stuck = True
        self._later(lasting_s, partial(setattr, board, "i2c_stuck", False))

    def move(self, mote: str, links: Mapping[str, float]) -> None:
        """`links` gives the delivery to and from each new neighbour; all its others are gone."""
        ids = self._world.boards
        where = f"move of {mote}"
        self._world.move(identifier(mote, where, ids), checked_links(dict(links), mote, ids, where))

    def base_station_off(self, lasting_s: float) -> None:
        """It stops without warning, and starts again from its store. The gateways keep power."""
        host = self._require_host("base_station_off")
        self._outages += 1
        host.stop_base_station()
        self._later(lasting_s, partial(self._end_outage, host))

    def host_clock(self, offset_s: float, lasting_s: float | None = None) -> None:
        """The clock of the base station's computer steps by this much."""
        host = self._require_host("host_clock")
        host.step_clock(offset_s)
        self._later(lasting_s, partial(host.step_clock, -offset_s))

    def update(self) -> None:
        """As `motewise update`: the base station sends today's firmware to every mote."""
        self._require_host("update").update_firmware()

    def edit_site(self, file: str | Path) -> None:
        """That site file takes the place of the one in use. Its new motes and sensors are fitted."""
        self._require_host("edit_site").change_site(load_site(file))

    def replace_board(self, mote: str) -> None:
        """A newly flashed board, with a full battery, takes that one's place."""
        self._require_host("replace_board").replace_board(mote)

    def load(self, path: Path) -> None:
        """Schedule the [[faults]] of a scenario file."""
        names = (name for name in vars(Faults) if name[0] != "_" and name != "load")
        actions = {name: getattr(self, name) for name in names}
        for entry in read_scenario(path, actions, self._world.boards):
            if entry.fault in _OF_THE_HOST:
                self._require_host(f"{entry.where}: {entry.fault}")
            self._world.at(entry.at_s, partial(actions[entry.fault], **entry.arguments))

    def _require_host(self, what: str) -> Host:
        if self._host is None:
            raise InputError(
                f"{what} acts on the base station, which `emulate` does not run; "
                "use `simulate`, or do it to `serve` itself"
            )
        return self._host

    def _end_outage(self, host: Host) -> None:
        self._outages -= 1
        if not self._outages:
            host.start_base_station()

    def _later(self, lasting_s: float | None, action: "partial[None]") -> None:
        if lasting_s is not None:
            self._world.at(self._world.now_s + lasting_s, action)
