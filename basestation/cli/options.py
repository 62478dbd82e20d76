"""Arguments and output that several commands share."""

import json
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from basestation.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

    from basestation.control.controller import Controller
    from basestation.site.model import Mote, Site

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
Period = Annotated[
    str | None, typer.Option(metavar="TIME", help='Override the site\'s period, as in "15 min".')
]
Latency = Annotated[
    str | None,
    typer.Option(metavar="TIME", help='Override the site\'s latency, as in "6 h" or "none".'),
]
Policy = Annotated[
    str,
    typer.Option(metavar="P", help="plan, or a rival: all, throttle, slower, rotate or greedy."),
]
Seed = Annotated[int, typer.Option(metavar="N", help="Picks the emulated boards and their luck.")]
Engine = Annotated[
    str, typer.Option(help="cpython for speed, or micropython for a real interpreter.")
]
Conditions = Annotated[
    str, typer.Option(help="field, ideal (no drift or spreads), harsh, or a TOML file.")
]
Duration = Annotated[
    str | None, typer.Option("--for", metavar="TIME", help="Run only this much of the lifetime.")
]
Images = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Boot each board that has a DIR/ID.bin from that image."),
]
Scenario = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A TOML file of faults to inject.")
]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a report page.")]
MoteId = Annotated[
    str, typer.Option("--mote", metavar="ID", help="Which of the site's motes or gateways.")
]
BoardPort = Annotated[
    str | None,
    typer.Option("--port", metavar="PORT", help="Found by itself if only one board is plugged in."),
]
Http = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT", help="Serve the dashboard and API here; a port alone means loopback."
    ),
]
Runtime = Annotated[
    Path | None,
    typer.Option(metavar="FIRMWARE.bin", help="MicroPython's official image for the chip."),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Results = Annotated[
    Path | None,
    typer.Option(metavar="FILE.jsonl", help="Add each run here, and skip those that it has."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=1, allow_nan=False))


def open_site(
    path: Path, lifetime: str | None, battery: str | None, period: str | None, latency: str | None
) -> "Site":
    """Load a site and show its warnings."""
    from basestation.loading import load_site

    with progress_bar("Reading the site", None):
        site = load_site(path, lifetime=lifetime, battery=battery, period=period, latency=latency)
    for message in site.warnings:
        warn(message)
    return site


def duration_s(duration: str | None) -> float | None:
    from basestation.files.quantities import seconds

    return None if duration is None else seconds(duration, "--for")


def chosen_mote(site: "Site", mote_id: str) -> "Mote":
    from basestation.checks import identifier

    return site.motes[identifier(mote_id, "--mote", site.motes)]


def recall(site: "Site", state: Path) -> "Controller":
    """A controller that is not run, to look at what was last stored in a state folder."""
    from basestation.control.controller import Controller
    from basestation.keys import Keyring
    from basestation.store import Store

    with Store.open(state, create=False) as store:
        return Controller(site, Keyring.open(state, site), store.load_state())


def console() -> "Console":
    """Names come from users' files, so nothing printed is ever read as markup."""
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def print_table(headings: list[str], rows: Iterable[list[str]]) -> None:
    from rich import box
    from rich.table import Column, Table

    columns = [
        Column(text, justify="right" if place else "left", overflow="fold")
        for place, text in enumerate(headings)
    ]
    table = Table(*columns, box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*row)
    console().print(table, soft_wrap=False)


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """On standard error, and only on a terminal. Gives a function that sets how much is done."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(label, total=total)
        yield lambda done: progress.update(task, completed=done)


def check_output(path: Path | None, *inputs: Path | None) -> None:
    """Before any work is done."""
    for given in filter(None, inputs):
        with suppress(OSError):  # either may not exist
            if path and path.samefile(given):
                raise InputError(f"{path} is read by this command; write to another file")


def write_file(path: Path, data: bytes) -> None:
    """Whole or not at all, and for the owner alone, since some of these files hold keys."""
    try:
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(data)
        Path(draft.name).replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another place") from None


def stop_signal() -> threading.Event:
    """Set by Ctrl-C or SIGTERM."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop
