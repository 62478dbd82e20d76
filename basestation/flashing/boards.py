"""Writes to a physical board, through esptool."""

import json
import re
import tempfile
from pathlib import Path
from typing import Any

from serial.tools import list_ports

from basestation.errors import InputError
from basestation.flashing import image
from basestation.site.model import Board

_USB_VENDORS = (0x303A, 0x10C4, 0x1A86, 0x0403, 0x2886)  # Espressif, Silicon Labs, WCH, FTDI, Seeed


def find_port() -> str:
    ports = [port.device for port in list_ports.comports() if port.vid in _USB_VENDORS]
    if len(ports) != 1:
        raise InputError(
            f"found {', '.join(ports) or 'no board'}; plug in just one, with a cable that carries data, or give --port"
        )
    return ports[0]


def identify(port: str, board: Board) -> str:
    """The MAC of the board on `port`, if it is what the profile says."""
    # esptool itself refuses another chip than the one named.
    said = image.esptool("--chip", board.chip, "--port", port, "flash-id")
    size, mac = (
        re.search(r"flash size:\s*(\d+)MB", said),
        re.search(r"MAC:\s*([0-9a-f:]{17})", said),
    )
    if not size or not mac:
        raise InputError(f"{port}: esptool did not report the flash size and MAC; check the cable")
    if int(size[1]) != board.flash_mb:
        raise InputError(
            f"{port}: the board has {size[1]} MB of flash and the profile {board.flash_mb}; "
            "copy the profile and correct its flash_mb"
        )
    return mac[1]


def write(port: str, board: Board, offset: int, data: bytes) -> None:
    """esptool checks what it wrote against the chip's own hash."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "image.bin")
        path.write_bytes(data)
        image.esptool("--chip", board.chip, "--port", port, "write-flash", hex(offset), str(path))


def recorded(state_dir: Path, mote_id: str, mac: str) -> bytes:
    """The state folder's boards.json, with this board in it."""
    path = state_dir / "boards.json"
    record: dict[str, Any] = (
        json.loads(path.read_bytes()) if path.exists() else {"format": 1, "macs": {}}
    )
    record["macs"] = {mote: known for mote, known in record["macs"].items() if known != mac} | {
        mote_id: mac
    }
    return json.dumps(record, indent=1).encode()
