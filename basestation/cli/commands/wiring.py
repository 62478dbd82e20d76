from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options


def command(
    site_path: options.SitePath,
    mote: options.MoteId,
    out: Annotated[Path, typer.Option(metavar="FILE.svg", help="The diagram to write.")],
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
) -> None:
    """Draw how one mote's sensors and battery are wired to its board."""
    from basestation.reports.wiring import wiring_diagram

    site = options.open_site(site_path, lifetime, battery, period, latency)
    options.check_output(out, site_path, *site.tables)
    options.write_file(out, wiring_diagram(options.chosen_mote(site, mote)).encode())
    print(f"wrote {out}")
