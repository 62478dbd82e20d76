import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from basestation import wording
from basestation.cli import options
from basestation.errors import InputError


def command(
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="How many seeds to run.")] = 1,
    first_seed: Annotated[int, typer.Option(metavar="N", help="Count the seeds from here.")] = 0,
    check_ins: Annotated[
        int, typer.Option(metavar="N", min=1, help="How long the trouble goes on.")
    ] = 36,
    scheduler: options.Scheduler = None,
    results: options.Results = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write each seed's site and scenario files here."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Invent sites and seasons of trouble, run them on emulated motes, and check the outcome."""
    from basestation.simulation.executors import run_jobs
    from basestation.soak.run import Soak, run_soak
    from basestation.soak.seasons import SCENARIO_FILE, write_season

    numbers = range(first_seed, first_seed + seeds)
    for seed in numbers if out else ():
        try:
            (folder := Path(out or "") / str(seed)).mkdir(parents=True, exist_ok=True)
            write_season(folder, seed, check_ins)
        except OSError as error:
            raise InputError(f"--out {out}: {error.strerror}; choose another place") from None
    jobs = {f"soak {seed} {check_ins}": Soak(seed, check_ins) for seed in numbers}
    with options.progress_bar("Soaking", seeds) as progress:
        rows = list(run_jobs(run_soak, jobs, scheduler, results, progress).values())
    failed = [row for row in rows if row["violations"]]
    if as_json:
        options.print_json(rows)
    else:
        for row in failed:
            print(f"Seed {row['seed']} failed:", *row["violations"][:10], sep="\n  ")
            with tempfile.TemporaryDirectory() as name:
                write_season(Path(name), row["seed"], check_ins)
                print(f"\n{(Path(name) / SCENARIO_FILE).read_text()}")
            print(
                f"To replay it: motewise soak --first-seed {row['seed']} --check-ins {check_ins} --out DIR\n"
            )
        print(f"{seeds - len(failed):,} of {wording.count(seeds, 'seed')} passed (emulated).")
        _summarise([row for row in rows if "taken" in row])
    if failed:
        raise typer.Exit(1)


def _summarise(rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
    days, faults, taken, stored, lost = (
        sum(row[key] for row in rows)
        for key in ("days", "faults", "taken", "stored", "lost_to_power_cuts")
    )
    print(f"{wording.count(days, 'day')}, with {faults:,} faults and edits.")
    rest = f"{lost:,} lost to power cuts, and {taken - stored - lost:,} still on motes"
    print(f"Readings: {taken:,} taken, {stored:,} stored, {rest}.")
    worst = max(rows, key=lambda row: row["worst_recovery_check_ins"])
    check_ins = wording.count(round(worst["worst_recovery_check_ins"]), "check-in")
    print(
        f"The worst recovery took {check_ins} ({wording.duration(worst['worst_recovery_s'])}), on seed {worst['seed']}."
    )
