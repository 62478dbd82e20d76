from itertools import product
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
        int, typer.Option(metavar="N", min=1, help="Run each case with seeds 0 to N-1.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
) -> None:
    """Simulate lifetimes, batteries, policies and seeds in parallel."""
    from basestation.reports.pages import sweep_page
    from basestation.simulation.sweep import Case, run_cases

    cases: list[Case] = []
    for time, size in product(lifetime or [""], battery or [""]):
        site = options.open_site(site_path, time or None, size or None)
        cases += [
            Case(site, size or None, *rest) for rest in product(policy or ["plan"], range(seeds))
        ]
    rows = []
    with options.progress_bar("Sweeping", len(cases)) as progress:
        for row in run_cases(cases, scheduler):
            rows.append(row)
            progress(len(rows))
    if as_json:
        options.print_json(rows)
    else:
        options.print_table(
            ["policy", "days", "battery", "seed", "delivered (emulated)", "motes flat"],
            (
                [
                    r["policy"],
                    f"{r['days']:.3g}",
                    r["battery"] or "",
                    str(r["seed"]),
                    f"{r['delivered']:,.6g}",
                    str(r["flat"]),
                ]
                for r in rows
            ),
        )
    if report:
        options.write_file(report, sweep_page(site.name, rows).encode())
