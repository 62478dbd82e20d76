import math
import os
import sys
from typing import Annotated

import typer

from basestation.cli import options


def command(
    state: options.State,
    form: Annotated[str, typer.Option("--format", help="csv, jsonl or senml.")] = "csv",
    since: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="From this time on; UTC unless it has a zone."),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Before this time.")] = None,
    mote: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this mote; may repeat.")
    ] = None,
    sensor: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this sensor; may repeat.")
    ] = None,
    faults: Annotated[
        bool, typer.Option("--faults", help="Include sensor faults, which have no value.")
    ] = False,
) -> None:
    """Print the stored readings."""
    from basestation.checks import nearest
    from basestation.errors import InputError
    from basestation.store import Store
    from basestation.store.export import FORMATS, parse_time

    if form not in FORMATS:
        raise InputError(f"--format: unknown {form!r}; {nearest(form, FORMATS)}")
    span = parse_time(since, "--since", -math.inf), parse_time(until, "--until", math.inf)
    with Store.open(state, create=False) as store:
        try:
            sys.stdout.writelines(
                FORMATS[form](store.readings(*span, mote or (), sensor or (), faults))
            )
            sys.stdout.flush()
        except BrokenPipeError:  # `| head` has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
