from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options


def command(
    site_path: options.SitePath,
    state: options.State,
    link: Annotated[
        Path,
        typer.Option(
            metavar="PATH", help="Link the gateway's port here; others get .2, .3 and so on."
        ),
    ],
    speed: Annotated[
        float, typer.Option(metavar="N", min=1, help="Times faster than real time.")
    ] = 1,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
    seed: options.Seed = 0,
    engine: options.Engine = "cpython",
    conditions: options.Conditions = "field",
    scenario: options.Scenario = None,
    images: options.Images = None,
) -> None:
    """Run an emulated network behind a pseudo-terminal, until stopped."""
    from basestation.emulator.conditions import load_conditions
    from basestation.emulator.faults import Faults
    from basestation.emulator.site import build_world
    from basestation.emulator.terminals import run_behind_terminals
    from basestation.keys import Keyring

    site = options.open_site(site_path, lifetime, battery, period, latency)
    with build_world(
        site, Keyring.open(state, site), seed, load_conditions(conditions), engine, images=images
    ) as world:
        if scenario:
            Faults(world).load(scenario)
        links = {g: Path(f"{link}.{n}" if n > 1 else link) for n, g in enumerate(site.gateways, 1)}
        run_behind_terminals(world, links, speed, options.stop_signal())
