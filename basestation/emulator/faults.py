"""Things that go wrong, from Python or from a scenario file."""

import math
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Protocol

from basestation.checks import identifier, nearest, number
from basestation.emulator.chip import HARD_RESET, Halt
from basestation.emulator.hardware import Hardware
from basestation.emulator.scenario import (
    RADIO_ERRORS,
    Entry,
    checked_links,
    checked_share,
    read_scenario,
)
from basestation.emulator.uart import CTRL_C
from basestation.emulator.world import World
from basestation.errors import InputError
from basestation.site.loading import load_site
from basestation.site.model import Site

_OF_THE_HOST = ("base_station_off", "host_clock", "update", "edit_site", "replace_board")
_NOT_FAULTS = ("base_station_away", "load")


class Host(Protocol):
    """The computer that runs the base station."""

    def stop_base_station(self) -> None: ...
    def start_base_station(self) -> None: ...
    def step_clock(self, step_s: float) -> None: ...
    def update_firmware(self) -> None: ...
    def change_site(self, site: Site) -> None: ...
    def replace_board(self, mote: str) -> None: ...


class Faults:
    """Each takes effect at once. `lasting_s`, where given, undoes it that much later.

    Of two alike that overlap, the later end holds. One with no `lasting_s` holds until the end of
    the next that has one.
    """

    def __init__(self, world: World, host: Host | None = None) -> None:
        self._world = world
        self._host = host
        self._outages = 0  # of the base station, which may overlap
        self._latest: dict[Hashable, float] = {}  # the end of each kind of fault on each part

    def power_cut(self, mote: str, lasting_s: float | None = None) -> None:
        """With no `lasting_s`, the mote is dead."""
        chip = self._board(mote).chip
        self._undo_later(("power", chip), lasting_s, partial(chip.power, True))
        chip.power(False)

    def reset(self, mote: str) -> None:
        self._board(mote).chip.interrupt(Halt(HARD_RESET))

    def cut_in_flash_write(self, mote: str, steps: float = 0) -> None:
        """Power fails for an instant, after `steps` more changes to the filesystem."""
        self._board(mote).chip.cut_after_flash_steps = int(number(steps, "steps"))

    def set_charge(self, mote: str, share: float) -> None:
        chip = self._board(mote).chip
        chip.settle()
        chip.supply.set_charge(checked_share(share, "set_charge", "share"))
        chip.power(True)
        self._latest.pop(("power", chip), None)

    def set_drift(self, mote: str, share: float) -> None:
        self._board(mote).chip.drift = checked_share(share, "set_drift", "share")

    def link_outage(
        self, mote: str, other: str | None = None, lasting_s: float | None = None
    ) -> None:
        """Both ways between two motes, or between one and all."""
        near, outages = self._id(mote), self._world.air.outages
        for far in [self._id(other)] if other else self._world.boards:
            pairs = frozenset({(near, far), (far, near)})
            self._undo_later(pairs, lasting_s, partial(outages.difference_update, pairs))
            outages |= pairs

    def serial_noise(self, mote: str, share: float, lasting_s: float | None = None) -> None:
        uart, noise = self._board(mote).chip.uart, checked_share(share, "serial_noise", "share")
        self._undo_later(("noise", uart), lasting_s, partial(setattr, uart, "noise", 0.0))
        uart.noise = noise

    def unplug(self, mote: str, lasting_s: float | None = None) -> None:
        """The serial data only; add a power cut for a gateway that USB also feeds."""
        uart = self._board(mote).chip.uart
        self._undo_later(("plug", uart), lasting_s, partial(setattr, uart, "plugged", True))
        uart.plugged = False

    def ctrl_c(self, mote: str) -> None:
        """One stray byte on the serial line, which a sleeping board does not see."""
        self._board(mote).chip.uart.write(bytes([CTRL_C]))

    def radio_error(self, mote: str, error: str, count: int = 1) -> None:
        """The radio's next `count` sends, starts or reads raise; `RADIO_ERRORS` says which."""
        radio, count = self._board(mote).radio, int(number(count, "count"))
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
        board = self._board(mote)
        self._undo_later(("i2c", board), lasting_s, partial(setattr, board, "i2c_stuck", False))
        board.i2c_stuck = True

    def move(self, mote: str, links: Mapping[str, float]) -> None:
        """`links` gives the delivery to and from each new neighbour; all its others are gone."""
        ids = self._world.boards
        where = f"move of {mote}"
        self._world.move(identifier(mote, where, ids), checked_links(dict(links), mote, ids, where))

    def base_station_off(self, lasting_s: float) -> None:
        """It stops without warning, and starts again from its store. The gateways keep power."""
        self._require_host("base_station_off")
        self._later(lasting_s, self._end_outage)
        self._begin_outage()

    def host_clock(self, offset_s: float, lasting_s: float | None = None) -> None:
        """The clock of the base station's computer steps by this much."""
        host, step_s = self._require_host("host_clock"), number(offset_s, "offset_s", -math.inf)
        self._later(lasting_s, partial(host.step_clock, -step_s))
        host.step_clock(step_s)

    def update(self) -> None:
        """As `motewise update`: the base station sends today's firmware to every mote."""
        self._require_host("update").update_firmware()

    def edit_site(self, file: str | Path) -> None:
        """That site file takes the place of the one in use. Its new motes and sensors are fitted."""
        self._require_host("edit_site").change_site(load_site(file))

    def replace_board(self, mote: str) -> None:
        """A newly flashed board, with a full battery, takes that one's place."""
        self._require_host("replace_board").replace_board(self._id(mote))

    @contextmanager
    def base_station_away(self) -> Iterator[None]:
        """`base_station_off` for the length of a block."""
        self._begin_outage()
        yield
        self._end_outage()

    def load(self, path: Path) -> None:
        """Schedule the [[faults]] of a scenario file."""
        for entry in scenario_entries(path, self._world.boards):
            if entry.fault in _OF_THE_HOST:
                self._require_host(f"{entry.where}: {entry.fault}")
            self._world.at(entry.at_s, partial(getattr(self, entry.fault), **entry.arguments))

    def _id(self, mote: str) -> str:
        return identifier(mote, "mote", self._world.boards)

    def _board(self, mote: str) -> Hardware:
        return self._world.boards[self._id(mote)]

    def _require_host(self, what: str) -> Host:
        if self._host is None:
            raise InputError(
                f"{what} acts on the base station, which `emulate` does not run; "
                "use `simulate`, or do it to `serve` itself"
            )
        return self._host

    def _begin_outage(self) -> None:
        self._outages += 1
        self._require_host("base_station_off").stop_base_station()

    def _end_outage(self) -> None:
        self._outages -= 1
        if not self._outages:
            self._require_host("base_station_off").start_base_station()

    def _undo_later(
        self, fault: Hashable, lasting_s: float | None, undo: Callable[[], None]
    ) -> None:
        if lasting_s is None:
            self._latest.pop(fault, None)  # so that no earlier one ends it
            return
        end_s = self._world.now_s + number(lasting_s, "lasting_s")

        def undo_unless_prolonged() -> None:
            if self._latest.get(fault) == end_s:
                del self._latest[fault]
                undo()

        self._latest[fault] = max(end_s, self._latest.get(fault, end_s))
        self._world.at(end_s, undo_unless_prolonged)

    def _later(self, lasting_s: float | None, action: Callable[[], None]) -> None:
        if lasting_s is not None:
            self._world.at(self._world.now_s + number(lasting_s, "lasting_s"), action)


def scenario_entries(path: Path, ids: Collection[str]) -> list[Entry]:
    """Raises InputError for any mistake in the file."""
    faults = {
        name: method
        for name, method in vars(Faults).items()
        if not name.startswith("_") and name not in _NOT_FAULTS
    }
    return list(read_scenario(path, faults, ids))
