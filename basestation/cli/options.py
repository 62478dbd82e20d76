"""Arguments and output that several commands share."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from basestation.site.model import Site

SitePath = Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.")]
State = Annotated[
    Path, typer.Option(metavar="DIR", help="Folder for the keys and the database; made if absent.")
]
Lifetime = Annotated[
    str | None, typer.Option(metavar="TIME", help='Override the site\'s lifetime, as in "2 days".')
]
BatterySize = Annotated[
    str | None, typer.Option(metavar="SIZE", help='Override the site\'s battery, as in "11 mAh".')
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=1, allow_nan=False))


def open_site(path: Path, lifetime: str | None, battery: str | None) -> "Site":
    """Load a site and show its warnings."""
    from basestation.site.loading import load_site

    site = load_site(path, lifetime=lifetime, battery=battery)
    for message in site.warnings:
        warn(message)
    return site
