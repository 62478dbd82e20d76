"""The files that go on a board. The emulator runs exactly these."""

import io
import json
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from basestation.errors import InputError
from basestation.flashing.building.cache import cached
from basestation.flashing.building.linking import Entry, link, standing_alone
from basestation.flashing.building.shortening import shortened
from basestation.flashing.settings import identity, settings
from basestation.keys import Keyring
from basestation.site.model import Mote, Site
from basestation.update import Update
from protocol.updates import SETTINGS_FILE

Sources = Mapping[str, bytes]

LOADER = "firmware/main.py"
_DRIVERS = "firmware/sensors/"
# Each module that is imported only when it is needed.
_ENTRIES = {
    "firmware.app": Entry("firmware.app", None),
    "firmware.sampling.sampler": Entry("firmware.rounds", "firmware.app"),
    "firmware.network.rounds": Entry("firmware.rounds", "firmware.app"),
    "firmware.sampling.bursts": Entry("firmware.bursts", "firmware.rounds"),
    "firmware.board.current": Entry("firmware.current", "firmware.app"),
    "firmware.update.updater": Entry("firmware.updater", "firmware.app"),
    "firmware.update.trial": Entry("firmware.trial", "firmware.updater"),
    "firmware.update.unpacking": Entry("firmware.unpacking", "firmware.updater"),
    "firmware.link": Entry("firmware.link", "firmware.app"),
    "firmware.recovery": Entry("firmware.recovery", "firmware.link"),
    "firmware.state.released": Entry("firmware.released", "firmware.link"),
    "firmware.attending": Entry("firmware.attending", "firmware.link"),
    "firmware.network.joining": Entry("firmware.joining", "firmware.attending"),
    "firmware.network.beacons": Entry("firmware.joining", "firmware.attending"),
    "firmware.network.direct": Entry("firmware.direct", "firmware.link"),
    "firmware.network.rescue_beacons": Entry("firmware.rescue", "firmware.link"),
    "firmware.network.survey": Entry("firmware.survey", "firmware.link"),
    "firmware.gateway": Entry("firmware.gateway", "firmware.survey"),
    "firmware.selftest": Entry("firmware.selftest", "firmware.link"),
}
_ROOTS = ("firmware.app.run", "firmware.selftest.run")
_BUILT_IN_TYPES = (
    bytearray,
    bytes,
    dict,
    int,
    list,
    memoryview,
    set,
    str,
    OSError,
    io.BufferedRandom,
)
_KEPT_NAMES = {
    *("run", "Buses", "pins", "i2c", "adc"),  # the loader and drivers use these
    *("config", "feed", "memory", "poll", "scan", "send"),  # objects of the runtime have these too
    *(name for kind in _BUILT_IN_TYPES for name in dir(kind)),
}
_ADDED = {
    # This runs before anything else is loaded, under any loader. Collecting before the heap is full
    # keeps what lasts at its low end, and leaves the rest in one piece.
    "firmware/__init__.py": b"import gc\ngc.threshold(12288)\n",
    "firmware/buses.py": b"from firmware.app import Buses\n",  # users' drivers may import it
}


def mote_files(
    site: Site,
    mote_id: str,
    keyring: Keyring,
    compiled: bool,
    built_s: int = 1,
    sources: Sources | None = None,
) -> dict[str, bytes]:
    """`built_s` is the Unix time now. No update from before then will replace these files."""
    config = identity(site, mote_id, keyring) | settings(site, mote_id, keyring)
    config |= {"flashed_s": built_s, "built_s": built_s}
    slots = {"slot": 0, "version": 0, "previous_version": 0, "failed": 0, "trial_boots": 0}
    files = application([site.motes[mote_id]], compiled, sources)
    return {f"/app0/{path}": data for path, data in files.items()} | {
        "/main.py": standing_alone((sources or firmware_sources())[LOADER], LOADER),
        "/config.json": _json(config),
        "/slot.json": _json(slots),
    }


def application(
    motes: Iterable[Mote], compiled: bool, sources: Sources | None = None
) -> dict[str, bytes]:
    """The code that an update can replace, with these motes' own drivers."""
    built = _built(tuple((sources or firmware_sources()).items()))
    return _finished(built | _own_drivers(motes), compiled)


def make_update(
    site: Site, keyring: Keyring, compiled: bool, built_s: int, sources: Sources | None = None
) -> Update:
    """The code, and for each mote its own drivers and settings."""
    shared = application([], compiled, sources)
    own = {
        mote.id: _finished(_own_drivers([mote]), compiled)
        | {SETTINGS_FILE: _json(settings(site, mote.id, keyring) | {"built_s": built_s})}
        for mote in site.field_motes
    }
    return Update.of_files(built_s, shared, own)


def linked(sources: Sources) -> dict[str, bytes]:
    """The firmware as a board runs it, line for line, but with its names still in full."""
    return link(sources, _ENTRIES, _ROOTS, _KEPT_NAMES)


@cache
def firmware_sources() -> Sources:
    sources = {}
    for package in ("protocol", "firmware"):
        spec = find_spec(package)
        assert spec and spec.origin
        folder = Path(spec.origin).parent
        for path in sorted(folder.rglob("*.py")):
            sources[path.relative_to(folder.parent).as_posix()] = path.read_bytes()
    return sources


@cache
def compile_source(path: str, source: bytes) -> bytes:
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "in.py"), Path(folder, "out.mpy")
        given.write_bytes(source)
        process = mpy_cross.run("-s", path, "-o", str(made), str(given), stderr=subprocess.PIPE)
        _, complaint = process.communicate()
        if process.returncode:
            raise InputError(f"{path} does not compile for MicroPython: {complaint.decode()}")
        return made.read_bytes()


@lru_cache(maxsize=8)
def _built(items: tuple[tuple[str, bytes], ...]) -> dict[str, bytes]:
    drivers = {
        path: standing_alone(source, path)
        for path, source in items
        if path.startswith(_DRIVERS) and not path.endswith("__init__.py")
    }
    inputs = (items, _ENTRIES, _ROOTS, sorted(_KEPT_NAMES))
    program = cached(inputs, lambda: shortened(linked(dict(items)), _KEPT_NAMES))
    return program | drivers | _ADDED


def _own_drivers(motes: Iterable[Mote]) -> dict[str, bytes]:
    """They go on the board as their users wrote them."""
    return {
        f"{_DRIVERS}{sensor.driver}.py": sensor.source.encode()
        for mote in motes
        for sensor in mote.sensors
        if sensor.source is not None
    }


def _finished(files: dict[str, bytes], compiled: bool) -> dict[str, bytes]:
    if not compiled:
        return files
    return {path[:-2] + "mpy": compile_source(path, data) for path, data in files.items()}


def _json(values: Mapping[str, object]) -> bytes:
    return json.dumps(values, separators=(",", ":")).encode()
