from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options


def command(
    site_path: options.SitePath,
    mote: options.MoteId,
    state: options.State,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The image; it holds the mote's keys.")],
    runtime: options.Runtime = None,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
) -> None:
    """Write a mote's littlefs image or, with --runtime, its whole flash image."""
    from basestation.flashing.image import mote_image

    site = options.open_site(site_path, lifetime, battery, period, latency)
    options.check_output(out, site_path, *site.tables)
    with options.progress_bar("Building", None):
        offset, data = mote_image(site, options.chosen_mote(site, mote), state, runtime)
    options.write_file(out, data)
    print(f"wrote {out}, for flash offset {offset:#x}")
