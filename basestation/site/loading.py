"""From a site file and its tables to a `Site`."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from basestation.checks import Problems, Section, identifier, some
from basestation.errors import InputError
from basestation.files.documents import read_toml
from basestation.files.problems import MAX_ERRORS
from basestation.files.quantities import seconds
from basestation.files.source import Source
from basestation.selection.utilities import Additive, Distance
from basestation.site import topology
from basestation.site.accuracy import read_accuracy, sensor_units
from basestation.site.coordinates import Position, Projection
from basestation.site.equipment import read_equipment
from basestation.site.links import read_links
from basestation.site.model import Accuracy, Floors, Mote, Series, Site
from basestation.site.places import MoteRow, read_motes, read_points
from basestation.site.profiles import load_battery, load_board
from basestation.site.series import read_replay, read_series
from basestation.site.times import TimeOverrides, read_times
from basestation.site.utility import Targets, no_file, site_utility, target_at
from basestation.site.wiring import check_wiring

FORMAT = 1
_KEYS = [
    "format",
    "name",
    "period",
    "lifetime",
    "latency",
    "check_in",
    "save_after",
    "spare_energy",
    "after_lifetime",
    "channel",
    "board",
    "battery",
    "gateways",
    "motes",
    "links",
    "readings",
    "revoked",
    "gauge",
    "current_sensor",
    "shunt_ohm",
    "sensors",
    "tasks",
    "utility",
    "floors",
]
T = TypeVar("T")


def load_site(
    path: str | os.PathLike[str],
    lifetime: str | None = None,
    battery: str | None = None,
    *,
    utility: dict[str, Any] | None = None,
    period: str | None = None,
    latency: str | None = None,
) -> Site:
    """Read a site file. The other arguments replace what it says of them.

    Raises InputError, naming every problem that does not hide behind another.
    """
    return _Loader(Path(path), TimeOverrides(period, lifetime, latency), battery, utility).load()


class _Loader:
    def __init__(
        self, path: Path, times: TimeOverrides, battery: str | None, utility: dict[str, Any] | None
    ) -> None:
        self._path = path
        self._warnings: list[str] = []
        self._sources: list[Source] = []
        self._problems = Problems()
        self._failures = 0
        self._history: Series | None = None
        self._projection = Projection()
        self._times, self._battery, self._utility = times, battery, utility
        self._file = file = Section(read_toml(path, self._warnings), str(path))
        if file.number("format", FORMAT) > FORMAT:
            raise InputError(f"{path} is in a newer format; upgrade motewise")
        self._try(lambda: Section(file.values, file.where, _KEYS))

    def load(self) -> Site:
        file, warnings = self._file, self._warnings
        times = self._try(lambda: read_times(file, self._times, warnings))
        after = self._try(lambda: file.text("after_lifetime", "stop", choices=("stop", "continue")))
        spare = self._try(lambda: file.text("spare_energy", "use", choices=("use", "save")))
        channel = self._try(lambda: file.integer("channel", 1, 1, 11))
        rows = None
        if "motes" in file:
            rows = self._try(self._mote_rows)
        measured = None
        if "links" in file:
            measured = self._try(lambda: read_links(self._table("links"), rows, warnings))
        if rows is None and (measured is None or "motes" in file):
            self._problems.raise_any()
            raise InputError(f"{self._path}: name a table of `motes`, of `links`, or both")
        if rows is None:
            rows = dict.fromkeys(measured[0] if measured else (), MoteRow(file.where, None, "", ""))
        known = rows
        positions = {mote: row.position for mote, row in rows.items() if row.position}
        gateways = self._try(lambda: self._gateways(known)) or ()
        motes = self._try(lambda: self._motes(known, gateways))
        revoked = self._try(lambda: file.ids("revoked", None, [])) or []
        worth = self._try(lambda: self._worth(list(known), positions))
        floors = self._try(lambda: self._floors(list(known), gateways, worth[1] if worth else []))
        accuracy = self._try(lambda: self._accuracy(motes)) if worth and motes else None
        readings = None
        if "readings" in file:
            readings = self._try(lambda: read_replay(self._table("readings"), known, warnings))
        name = self._try(lambda: file.text("name", self._path.stem))
        self._problems.raise_any()
        assert times and motes and worth and floors and channel and name is not None
        site = Site(
            name=name,
            period_s=times.period_s,
            lifetime_s=times.lifetime_s,
            latency_s=times.latency_s,
            check_in_s=times.check_in_s,
            check_in_given="check_in" in file,
            save_after_s=times.save_after_s,
            utility_given=self._has_utility(),
            after_lifetime=after or "stop",
            use_spare_energy=spare == "use",
            gateways=gateways,
            motes=motes,
            links=measured[1] if measured else topology.modelled_links(positions),
            links_measured=measured is not None,
            link_trace=measured[2] if measured else (),
            utility=worth[0],
            history=self._history,
            accuracy=accuracy,
            readings=readings,
            floors=floors,
            channel=channel,
            revoked=frozenset(revoked),
            tables=tuple(p for source in self._sources for p in (*source.paths, *source.folders)),
            sources=tuple(source.summary for source in self._sources),
        )
        self._review(site, worth[1])
        return replace(site, warnings=tuple(dict.fromkeys(warnings)))

    def _try(self, read: Callable[[], T]) -> T | None:
        with self._problems.noted():
            try:
                return read()
            except MemoryError:
                raise InputError(
                    f"{self._path}: its tables need more memory than there is; thin them out"
                ) from None
        self._failures += 1
        return None

    def _table(self, key: str) -> Source:
        return self._source(self._file.get(key), key, self._file.at(key))

    def _source(self, entry: Any, key: str, where: str) -> Source:
        self._sources.append(Source(entry, key, self._path.parent, where))
        return self._sources[-1]

    def _mote_rows(self) -> dict[str, MoteRow]:
        gateways = self._file.get("gateways", [])
        expected = list(map(str, gateways)) if isinstance(gateways, list) else []
        return read_motes(self._table("motes"), self._projection, self._warnings, expected)

    def _gateways(self, rows: dict[str, MoteRow]) -> tuple[str, ...]:
        gateways = self._file.ids("gateways", rows)
        if not gateways or len(gateways) == len(rows):
            raise InputError(f"{self._file.at('gateways')}: name at least one mote, and not all")
        return tuple(gateways)

    def _motes(self, rows: dict[str, MoteRow], gateways: tuple[str, ...]) -> dict[str, Mote]:
        file, folder, warnings = self._file, self._path.parent, self._warnings
        equipment = self._try(lambda: read_equipment(file, folder, rows, gateways, warnings)) or {}
        gauge = file.text("gauge", choices=("max17048",)) if "gauge" in file else None
        models = ("ina219", "ina226", "ina228")
        meter = file.text("current_sensor", choices=models) if "current_sensor" in file else None
        shunt_ohm = file.number("shunt_ohm", 0.1, 0.001, 10)
        where = ""  # of the mote being read; a cached profile is named at its first use
        board_of = cache(lambda name: load_board(name, folder, where, warnings))
        battery_of = cache(lambda name: load_battery(name, folder, where, warnings))
        motes, earlier_failures = {}, self._failures
        for mote_id, row in rows.items():
            where = row.where if row.board else file.at("board")
            board = self._try(lambda: board_of(row.board or file.text("board")))  # noqa: B023
            where = (
                row.where if row.battery else "--battery" if self._battery else file.at("battery")
            )
            name = "mains" if mote_id in gateways else row.battery or self._battery
            battery = self._try(lambda: battery_of(name or str(file.get("battery"))))  # noqa: B023
            if self._failures >= earlier_failures + MAX_ERRORS:
                break
            sensors, tasks = equipment.get(mote_id, ((), ()))
            if board:
                motes[mote_id] = Mote(
                    id=mote_id,
                    board=board,
                    battery=battery,
                    position=row.position,
                    sensors=sensors,
                    tasks=tasks,
                    gauge=gauge,
                    current_sensor=meter,
                    shunt_ohm=shunt_ohm,
                    label=row.label,
                )
        if gateways:
            field = [mote for mote in motes.values() if mote.id not in gateways]
            self._try(lambda: check_wiring(field, file.at("sensors"), warnings))
        return motes

    def _has_utility(self) -> bool:
        return self._utility is not None or "utility" in self._file

    def _worth(self, ids: list[str], positions: dict[str, Position]) -> tuple[Any, Targets]:
        if not self._has_utility():
            return Additive(dict.fromkeys(ids, 1.0)), []

        def table(entry: Any, key: str) -> Source:
            if self._utility is not None:
                no_file(entry)
            return self._source(entry, key, section.at(key))

        def history(entry: Any) -> Series:
            source = table(entry, "history")
            source.site_sensor = section.text("sensor") if "sensor" in section else None
            self._history = read_series(source, set(ids), self._warnings)
            return self._history

        section = self._utility_section()
        return site_utility(
            section,
            ids,
            positions,
            lambda entry: read_points(table(entry, "targets"), self._projection, self._warnings),
            history,
        )

    def _utility_section(self) -> Section:
        if self._utility is not None:
            return Section(self._utility, "utility")
        return Section(self._file.get("utility"), self._file.at("utility"))

    def _accuracy(self, motes: dict[str, Mote]) -> Accuracy | None:
        if not self._has_utility() or self._utility_section().get("kind") != "accuracy":
            return None
        return read_accuracy(self._utility_section(), sensor_units(motes.values()))

    def _floors(self, ids: list[str], gateways: tuple[str, ...], targets: Targets) -> Floors:
        keys = ("utility", "mote_silence", "target_silence")
        floors = Section(self._file.get("floors", {}), self._file.at("floors"), keys)
        silence, where = floors.get("mote_silence", {}), floors.at("mote_silence")
        if not isinstance(silence, dict):
            silence = {mote: silence for mote in ids if mote not in gateways}
        by_mote = {
            identifier(mote, where, ids): seconds(time, where) for mote, time in silence.items()
        }
        by_target: tuple[tuple[frozenset[str], float], ...] = ()
        if "target_silence" in floors:
            if not targets:
                raise InputError(f"{floors.at('target_silence')}: it needs a coverage utility")
            silence_s = seconds(floors.get("target_silence"), floors.at("target_silence"))
            by_target = tuple((nodes, silence_s) for _, nodes in targets)
        return Floors(floors.number("utility", 0), by_mote, by_target)

    def _review(self, site: Site, targets: Targets) -> None:
        reachable = topology.hops(site.gateways, site.links, site.revoked)
        cut_off = [
            mote for mote in site.motes if mote not in reachable and mote not in site.revoked
        ]
        if cut_off and not site.links_measured and not any(m.position for m in site.motes.values()):
            self._warnings.append(
                "with no positions and no `links`, every mote is unreachable until the running "
                "network has surveyed itself"
            )
        elif cut_off:
            self._warnings.append(
                f"unreachable, and so unused: {some(f'mote {m}' for m in cut_off)}"
            )
        sensing = {mote.id for mote in site.field_motes if mote.tasks}
        if site.links_measured:
            sensing &= reachable.keys()
        # `targets = "motes"` puts one at each gateway too, where nobody meant to measure.
        at_gateways = {target_at(gateway) for gateway in site.gateways}
        meant = [(name, nodes) for name, nodes in targets if name not in at_gateways]
        if unseen := [name for name, nodes in meant if not nodes & sensing]:
            self._warnings.append(f"no usable mote can see these targets: {some(unseen)}")
        if isinstance(site.utility, Distance) and site.utility(sensing) == float("inf"):
            raise InputError(
                f"{self._file.at('utility')}: a penalty of 0 can be reached; set `floor` above 0"
            )
