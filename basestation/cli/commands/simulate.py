from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options


def command(
    site_path: options.SitePath,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
    policy: options.Policy = "plan",
    seed: options.Seed = 0,
    engine: options.Engine = "cpython",
    conditions: options.Conditions = "field",
    scenario: options.Scenario = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the readings in this new folder.")
    ] = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
    duration: options.Duration = None,
    images: options.Images = None,
) -> None:
    """Run the controller and the real firmware on emulated motes, in virtual time."""
    from basestation.cli import summaries
    from basestation.reports.pages import site_page
    from basestation.simulation.run import rounds_in, simulate

    site = options.open_site(site_path, lifetime, battery, period, latency)
    options.check_output(report, site_path, scenario, Path(conditions), *site.tables)
    duration_s = options.duration_s(duration)
    with options.progress_bar("Simulating", rounds_in(site, duration_s)) as progress:
        outcome = simulate(
            site,
            policy=policy,
            seed=seed,
            engine=engine,
            conditions=conditions,
            state_dir=state,
            scenario=scenario,
            duration_s=duration_s,
            images=images,
            progress=progress,
        )
    if as_json:
        options.print_json(outcome.summary)
    else:
        summaries.print_plan(site, outcome.first_plan)
        summaries.print_outcome(site, outcome.summary)
    if report:
        options.write_file(report, site_page(site, outcome.first_plan, outcome).encode())
