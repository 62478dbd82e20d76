import shlex
import time
from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options


def command(
    backup: Annotated[
        Path, typer.Argument(metavar="BACKUP", help="A folder that `motewise backup` made.")
    ],
    state: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty state folder.")],
    site_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A new or empty folder for the site; by default, site/ in --state."
        ),
    ] = None,
) -> None:
    """Set up this host from a backup. Nothing is overwritten."""
    from basestation.backup.restoring import restore
    from basestation.store.export import iso_time

    with options.progress_bar("Restoring", None):
        backup_s, served = restore(backup, state, site_dir)
    if time.time() < backup_s:
        options.warn("this host's clock is behind the backup's; set it before you start the daemon")
    if served is None:
        options.warn("the backup holds no site; use your own copy of the site's files")
    words = ["motewise", "serve", served.site if served else "SITE.toml", "--state", str(state)]
    for name, value in served.overrides.items() if served else ():
        words += [f"--{name}", value]
    if served and served.policy != "plan":
        words += ["--policy", served.policy]
    print(f"Restored the network as of {iso_time(round(backup_s))}. Stop the old daemon, then run:")
    print(shlex.join([*words, "--port", "PORT"]))
