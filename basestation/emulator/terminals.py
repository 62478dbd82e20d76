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


def run_behind_terminals(
    world: World, links: Mapping[str, Path], speed: float, stop: threading.Event
) -> None:
    with ExitStack() as stack:
        uarts = {
            _open(path, stack): world.boards[gateway].chip.uart for gateway, path in links.items()
        }
        began_s = time.monotonic()
        while not stop.is_set():
            target_s = (time.monotonic() - began_s) * speed
            world.run_until(min(target_s, world.now_s + 0.05 * speed))
            _exchange(uarts, _TICK_S if world.now_s >= target_s else 0)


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


def _exchange(uarts: Mapping[int, Uart], wait_s: float) -> None:
    for terminal, uart in uarts.items():
        if data := uart.read():
            with suppress(BlockingIOError):  # a bridge sends whether or not anyone reads
                os.write(terminal, data)
    for terminal in select.select(list(uarts), [], [], wait_s)[0]:
        uarts[terminal].write(os.read(terminal, 4096))
