from pathlib import Path
from typing import Annotated

import typer

from basestation import wording
from basestation.cli import options
from basestation.errors import InputError


def command(
    site_path: options.SitePath,
    state: options.State,
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="The link table to write.")],
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
) -> None:
    """Write the links that a running network has measured, as a table for a site's `links`."""
    from basestation.store.export import csv_rows

    options.check_output(out, site_path)
    site = options.open_site(site_path, lifetime, battery, period, latency)
    estimates = options.recall(site, state).state.links
    if not estimates.surveys:
        raise InputError(
            f"{state} holds no survey; run `motewise serve` for ten minutes on a site without `links`"
        )
    for mote in site.field_motes:
        if mote.id not in estimates.surveys:
            options.warn(f"mote {mote.id} has not reported its links")
    links = estimates.corrected(estimates.surveyed(site), site)
    rows = [
        ("from", "to", "delivery"),
        *((*pair, round(p, 3)) for pair, p in sorted(links.items())),
    ]
    options.write_file(out, "".join(csv_rows(rows)).encode())
    print(f"wrote {out}, with {wording.count(len(links), 'link')}")
