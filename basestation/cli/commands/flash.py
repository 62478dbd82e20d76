from typing import Annotated

import typer

from basestation.cli import options


def command(
    site_path: options.SitePath,
    mote: options.MoteId,
    state: options.State,
    port: Annotated[
        str | None,
        typer.Option(
            "--port", metavar="PORT", help="Found by itself if only one board is plugged in."
        ),
    ] = None,
    runtime: options.Runtime = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before erasing.")] = False,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
) -> None:
    """Put a mote on a board. Without --runtime, it must run MicroPython 1.26 or later already."""
    from basestation.flashing import boards
    from basestation.flashing.image import mote_image

    site = options.open_site(site_path, lifetime, battery)
    offset, data = mote_image(site, mote, state, runtime)
    board, port = site.motes[mote].board, port or boards.find_port()
    mac = boards.identify(port, board)
    if not yes:
        typer.confirm(
            f"Erase the files of {mac} on {port}, with any readings it still holds?", abort=True
        )
    with options.progress_bar("Flashing", None):
        boards.write(port, board, offset, data)
    options.write_file(state / "boards.json", boards.recorded(state, mote, mac))
    print(f"{mac} is now mote {mote}")
