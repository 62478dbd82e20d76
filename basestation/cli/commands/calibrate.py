from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from basestation import wording
from basestation.cli import options
from basestation.errors import InputError

_CURRENTS_NOTE = (
    "Measured: cpu_ma, listen_ma and boot_ms. Scaled with those: send_ma and boot_mc.\n"
    "A mote cannot measure itself asleep, so those currents are unchanged."
)


def command(
    site_path: options.SitePath,
    mote: options.MoteId,
    out: Annotated[Path, typer.Option(metavar="FILE.toml", help="The new board profile.")],
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Take currents from what the mote has reported here."),
    ] = None,
    timings: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Take code_time from what `doctor --save` wrote."),
    ] = None,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
) -> None:
    """Write a board profile from a board's own timings, its current sensor's readings, or both."""
    from basestation.control.energy import calibrated
    from basestation.flashing.timings import read_timings
    from basestation.site.profiles import board_text

    if not state and not timings:
        raise InputError("give --timings, from `motewise doctor --save`, or --state, or both")
    site = options.open_site(site_path, lifetime, battery, period, latency)
    options.check_output(out, site_path, timings, *site.tables)
    board = options.chosen_mote(site, mote).board
    measured, notes, results = replace(board, name=out.stem), [f"From {board.name}."], []
    if timings:
        measured = replace(measured, code_time=read_timings(timings).code_time)
        notes.append("Timed on the board: code_time.")
        results.append(f"code_time = {wording.number(measured.code_time)}")
    if state:
        try:
            measured = calibrated(
                measured, options.recall(site, state).state.ledgers[mote].meter, out.stem
            )
        except InputError as error:
            if not timings:
                raise
            options.warn(f"the currents are unchanged: {error}")
        else:
            notes.append(_CURRENTS_NOTE)
            results.append(
                f"{wording.number(measured.cpu_ma)} mA running and {wording.number(measured.listen_ma)} mA listening"
            )
    options.write_file(out, board_text(measured, " ".join(notes)).encode())
    print(f"wrote {out}: {', '.join(results)}")
