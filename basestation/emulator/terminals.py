"""Runs a world against the wall clock, with each gateway behind a pseudo-terminal."""

import os
import select
import threading
import time
import tty
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from basestation.emulator.uart import Uart
from basestation.emulator.world import World
from basestation.errors import InputError

_TICK_S = 0.002
_TALK_S = 0.06
_HANDSHAKE_S = 3.0  # the host's first word finds the gateway still booting, and is repeated
_MOST_LAG_S = 0.05


def run_behind_terminals(
    world: World, links: Mapping[str, Path], speed: float, stop: threading.Event
) -> None:
    with ExitStack() as stack:
        uarts = {
            _open(path, stack): world.boards[gateway].chip.uart for gateway, path in links.items()
        }
        # Sped up, the seconds that a host takes to start would be hours of motes searching.
        while not stop.is_set() and not select.select(list(uarts), [], [], 0.1)[0]:
            pass
        target_s, then_s = 0.0, time.monotonic()
        talking_until_s = then_s + _HANDSHAKE_S
        while not stop.is_set():
            now_s = time.monotonic()
            # The host cannot be sped up, so the world keeps real time while the two talk.
            pace = 1 if now_s < talking_until_s else speed
            target_s = min(target_s + (now_s - then_s) * pace, world.now_s + _MOST_LAG_S * pace)
            then_s = now_s
            world.run_until(target_s)
            if _exchange(uarts, _TICK_S if world.now_s >= target_s else 0):
                talking_until_s = max(talking_until_s, time.monotonic() + _TALK_S)


def _open(path: Path, stack: ExitStack) -> int:
    ours, theirs = os.openpty()
    for end in (ours, theirs):  # holding their end too lets a host close and reopen it
        stack.callback(os.close, end)
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    try:
        if path.is_symlink():
            path.unlink()
        path.symlink_to(os.ttyname(theirs))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another --link") from None
    stack.callback(path.unlink, missing_ok=True)
    return ours


def _exchange(uarts: Mapping[int, Uart], wait_s: float) -> bool:
    """True if the host has written anything."""
    for terminal, uart in uarts.items():
        if data := uart.read():
            with suppress(BlockingIOError):  # a bridge sends whether or not anyone reads
                os.write(terminal, data)
    written = select.select(list(uarts), [], [], wait_s)[0]
    for terminal in written:
        uarts[terminal].write(os.read(terminal, 4096))
    return bool(written)
