from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options


def command(
    state: options.State,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, which will be a state folder itself.")
    ],
    site_path: Annotated[
        Path | None,
        typer.Argument(metavar="[SITE.toml]", help="By default, the one that `serve` last ran."),
    ] = None,
) -> None:
    """Copy all that a new host needs, even while the daemon runs: the state and the site's files."""
    from basestation.backup.making import make_backup

    with options.progress_bar("Backing up", None):
        warnings = make_backup(state, out, site_path)
    for message in warnings:
        options.warn(message)
