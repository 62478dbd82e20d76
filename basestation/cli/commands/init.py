from pathlib import Path
from typing import Annotated

import typer

from basestation.errors import InputError

_SITE = """\
# Check this file with `motewise check site.toml`. docs/site-files.md lists every key.
format = 1
name = "my site"
period = "1 min"        # one round of readings this often
lifetime = "180 days"   # how long the batteries must last
# latency = "1 h"       # readings that may wait cost far less; see docs/latency.md
board = "xiao-esp32c3"  # a built-in profile, or a .toml file of your own
battery = "2000 mAh"    # a capacity, a profile, or "mains"
gateways = ["hub"]      # on USB; they do not sense
motes = "motes.csv"
# With no `links` table, the network measures its own links as it forms.

[[sensors]]
driver = "sht4x"

# With no [utility], every mote is read as often and as evenly as the batteries allow.
# docs/utilities.md has the other choices.
"""
_MOTES = "id,x,y\nhub,0,0\nnorth,0,20\nsouth,0,-20\n"


def command(
    folder: Annotated[Path, typer.Argument(help="Where to write the site.")] = Path(),
) -> None:
    """Write a commented site file for three boards."""
    files = {folder / "site.toml": _SITE, folder / "motes.csv": _MOTES}
    for path in files:
        if path.exists():
            raise InputError(f"{path} exists already; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, encoding="utf-8")
            print(f"wrote {path}")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another folder") from None
