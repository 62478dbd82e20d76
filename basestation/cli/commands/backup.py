from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options
from basestation.errors import InputError


def command(
    state: options.State,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, which will be a state folder itself.")
    ],
) -> None:
    """Copy a state folder's database and keys, even while the daemon runs."""
    import shutil
    import sqlite3

    from basestation.store.database import FILE_NAME, Store

    with Store.open(state, create=False) as store:
        try:
            out.mkdir(mode=0o700, parents=True)
            store.backup(out / FILE_NAME)
            for path in state.glob("*.json"):
                shutil.copy2(path, out)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{out}: {error}; name a new folder on a disk with room") from None
