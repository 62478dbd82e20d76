from itertools import product
from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options


def command(
    site_path: options.SitePath,
    lifetime: Annotated[
        list[str] | None, typer.Option(metavar="TIME", help="A lifetime to try; may repeat.")
    ] = None,
    battery: Annotated[
        list[str] | None, typer.Option(metavar="SIZE", help="A battery to try; may repeat.")
    ] = None,
    policy: Annotated[
        list[str] | None, typer.Option(metavar="P", help="A policy to try; may repeat.")
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", min=1, help="Run each case with this many seeds.")
    ] = 1,
    scheduler: options.Scheduler = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
    first_seed: Annotated[int, typer.Option(metavar="N", help="Count the seeds from here.")] = 0,
    conditions: Annotated[
        list[str] | None, typer.Option(help="field, ideal, harsh or a TOML file; may repeat.")
    ] = None,
    duration: options.Duration = None,
    results: options.Results = None,
    period: Annotated[
        list[str] | None, typer.Option(metavar="TIME", help="A period to try; may repeat.")
    ] = None,
    latency: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME", help='A latency to try, or "none"; may repeat.'),
    ] = None,
) -> None:
    """Simulate every combination of these options, in parallel."""
    from basestation.cli import summaries
    from basestation.emulator.conditions import load_conditions
    from basestation.reports.pages import sweep_page
    from basestation.simulation.sweep import Case, run_cases

    worlds = {name: load_conditions(name) for name in conditions or ["field"]}
    runs = list(product(worlds, policy or ["plan"], range(first_seed, first_seed + seeds)))
    duration_s = options.duration_s(duration)
    cases: list[Case] = []
    overrides = (given or [""] for given in (lifetime, battery, period, latency))
    for time, size, every, wait in product(*overrides):
        site = options.open_site(site_path, time or None, size or None, every or None, wait or None)
        options.check_output(report, site_path, results, *map(Path, worlds), *site.tables)
        cases += [
            Case(site, size or None, its_policy, seed, worlds[world], world, duration_s)
            for world, its_policy, seed in runs
        ]
    with options.progress_bar("Sweeping", len(cases)) as progress:
        rows = run_cases(cases, scheduler, results, progress)
    if as_json:
        options.print_json(rows)
    else:
        summaries.print_sweep(rows)
    if report:
        options.write_file(report, sweep_page(site.name, rows).encode())
