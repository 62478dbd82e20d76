import time
from typing import Annotated

import typer

from basestation.cli import options
from basestation.errors import InputError


def command(
    site_path: options.SitePath,
    mote: options.MoteId,
    state: options.State,
    port: options.BoardPort = None,
    runtime: options.Runtime = None,
    app_only: Annotated[
        bool,
        typer.Option(
            "--app-only", help="Copy the files through the REPL; the same mote keeps its readings."
        ),
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before erasing.")] = False,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
) -> None:
    """Put a mote on a board. Without --runtime, it must run MicroPython 1.26 or later already."""
    from basestation.flashing import boards, remote
    from basestation.flashing.bundle import mote_files
    from basestation.flashing.image import mote_image
    from basestation.keys import Keyring

    if app_only and runtime:
        raise InputError("--app-only leaves MicroPython as it is; give that or --runtime")
    site = options.open_site(site_path, lifetime, battery, period, latency)
    chosen = options.chosen_mote(site, mote)
    board, port = chosen.board, port or boards.find_port()

    def confirm(mac: str) -> None:
        if not yes:
            question = f"Erase the program of {mac} on {port}, with any readings it still holds?"
            typer.confirm(question, abort=True)

    if app_only:
        files = mote_files(site, mote, Keyring.open(state, site), True, int(time.time()))
        found = remote.probe(port)
        mac = found.mac
        with remote.restarted_afterwards(port):
            found.check(port, board)
            if not found.is_mote(files):
                confirm(mac)
            with options.progress_bar("Copying", None):
                remote.install(port, files, found)
    else:
        with options.progress_bar("Building", None):
            offset, data = mote_image(site, chosen, state, runtime)
        with boards.in_bootloader(port, board, options.warn) as mac:
            confirm(mac)
            with options.progress_bar("Flashing", None):
                boards.write(port, board, offset, data)
    options.write_file(state / "boards.json", boards.recorded(state, mote, mac))
    print(f"{mac} is now mote {mote}")
