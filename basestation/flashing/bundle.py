"""The files that go on a board. The emulator runs exactly these."""

import json
import subprocess
import tempfile
import zlib
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from basestation.control.provision import network_config
from basestation.errors import InputError
from basestation.keys import Keyring
from basestation.site.model import Mote, Site
from protocol import mail, updates

LOADER = "firmware/main.py"


def mote_files(site: Site, mote_id: str, keyring: Keyring, compiled: bool) -> dict[str, bytes]:
    mote = site.motes[mote_id]
    config = network_config(site, mote_id, keyring) | {
        "format": 1,
        "pins": dict(mote.board.pins),
        "divider_permille": round(1000 * mote.board.battery_divider),
        "gauge": mote.gauge,
        "current_sensor": mote.current_sensor,
        "shunt_milliohm": round(1000 * mote.shunt_ohm),
        "sensors": {
            sensor.name: [f"firmware.sensors.{sensor.driver}", dict(sensor.options)]
            for sensor in mote.sensors
        },
    }
    slots = {"slot": 0, "version": 0, "previous_version": 0, "failed": 0, "trial_boots": 0}
    files = application([mote], compiled)
    return {f"/app0/{path}": data for path, data in files.items()} | {
        "/main.py": _sources()[LOADER],
        "/config.json": json.dumps(config).encode(),
        "/slot.json": json.dumps(slots).encode(),
    }


def application(motes: Iterable[Mote], compiled: bool) -> dict[str, bytes]:
    """Everything that an update can replace, with these motes' own drivers."""
    sources = {path: data for path, data in _sources().items() if path != LOADER}
    for mote in motes:
        for sensor in mote.sensors:
            if sensor.source is not None:
                sources[f"firmware/sensors/{sensor.driver}.py"] = sensor.source.encode()
    if not compiled:
        return sources
    return {path[:-2] + "mpy": compile_source(path, data) for path, data in sources.items()}


def pack_update(files: dict[str, bytes]) -> bytes:
    return updates.pack_bundle(
        [(path, zlib.compress(data, 9, mail.WINDOW_BITS)) for path, data in sorted(files.items())]
    )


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


@cache
def _sources() -> dict[str, bytes]:
    sources = {}
    for package in ("protocol", "firmware"):
        spec = find_spec(package)
        assert spec and spec.origin
        folder = Path(spec.origin).parent
        for path in sorted(folder.rglob("*.py")):
            sources[path.relative_to(folder.parent).as_posix()] = path.read_bytes()
    return sources
