from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options


def command(
    site_path: options.SitePath,
    mote: options.MoteId,
    state: options.State,
    out: Annotated[Path, typer.Option(metavar="FILE.toml", help="The new board profile.")],
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
) -> None:
    """Write a board profile from what a mote with a current sensor has measured."""
    from basestation.control.energy import calibrated
    from basestation.site.profiles import board_text

    site = options.open_site(site_path, lifetime, battery)
    board = options.chosen_mote(site, mote).board
    measured = calibrated(board, options.recall(site, state).ledgers[mote], out.stem)
    note = (
        f"From {board.name}. Measured: cpu_ma, listen_ma and boot_ms. Scaled with those: send_ma "
        "and boot_mc.\n# A mote cannot measure itself asleep, so those currents are unchanged."
    )
    options.write_file(out, board_text(measured, note).encode())
    print(f"wrote {out}: {measured.cpu_ma:g} mA running and {measured.listen_ma:g} mA listening")
