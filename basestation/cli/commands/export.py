import math
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from basestation.cli import options
from basestation.errors import InputError

if TYPE_CHECKING:
    from basestation.estimation.filling import Filled, FilledTable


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
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write here. A name ending in .xlsx gets a workbook."),
    ] = None,
    wide: Annotated[
        bool, typer.Option("--wide", help="A row per time, and a column per mote and sensor.")
    ] = False,
    filled: Annotated[
        bool,
        typer.Option(
            "--filled", help="Every mote in every round, estimated where it was not read."
        ),
    ] = False,
) -> None:
    """Print the stored readings."""
    # The estimator's matrices are small, and threads would only wait for one another.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from basestation.store import Store
    from basestation.store.export import FORMATS, parse_time
    from basestation.store.wide import wide_lines, wide_rows, write_workbook

    workbook = out is not None and out.suffix.lower() == ".xlsx"
    wide = wide or workbook
    _check(form, wide, filled, faults)
    span = parse_time(since, "--since", -math.inf), parse_time(until, "--until", math.inf)
    motes, sensors = mote or (), sensor or ()
    with Store.open(state, create=False) as store, ExitStack() as stack:
        if filled:
            from basestation.estimation import export
            from basestation.estimation.filling import FilledTable

            table = FilledTable(store, *span, motes, sensors)
            windows = _with_progress(table) if out else table
            rows = export.wide_rows(table.series, windows)
            lines = (export.csv_lines if form == "csv" else export.json_lines)(
                table.series, windows
            )
        else:
            series = [
                each
                for each in store.series()
                if (not motes or each[0] in motes) and (not sensors or each[1] in sensors)
            ]
            readings = store.readings(*span, motes, sensors, faults)
            rows, lines = wide_rows(series, readings), FORMATS[form](readings)
        lines = wide_lines(rows) if wide else lines
        if out and not filled:
            stack.enter_context(options.progress_bar("Exporting", None))
        if out is None:
            _print(lines)
        elif workbook:
            write_workbook(rows, stack.enter_context(_replacing(out, state)))
        else:
            stack.enter_context(_replacing(out, state)).writelines(map(str.encode, lines))


def _check(form: str, wide: bool, filled: bool, faults: bool) -> None:
    from basestation.checks import nearest
    from basestation.store.export import FORMATS

    if form not in FORMATS:
        raise InputError(f"--format: unknown {form!r}; {nearest(form, FORMATS)}")
    if wide and form != "csv":
        raise InputError(f"--format: {form} has no columns; leave it out for a wide table")
    if filled and form == "senml":
        raise InputError("--format: senml cannot mark a value as an estimate; use csv or jsonl")
    if faults and (wide or filled):
        raise InputError(
            "--faults: a wide or filled table has no place for them; export them apart"
        )


def _with_progress(table: "FilledTable") -> Iterator["Filled"]:
    with options.progress_bar("Estimating", len(table.numbers)) as show:
        for window in table:
            yield window
            show(int(window.rounds.numbers[-1]) - table.numbers.start)


def _print(lines: Iterable[str]) -> None:
    try:
        sys.stdout.writelines(lines)
        sys.stdout.flush()
    except BrokenPipeError:  # `| head` has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _replacing(path: Path, state: Path) -> Iterator[IO[bytes]]:
    """A file that is there stays as it was until the new one is whole."""
    table = path.suffix.lower() in (".csv", ".jsonl", ".xlsx")
    if path.resolve().parent == state.resolve() and path.exists() and not table:
        raise InputError(f"--out: {path} belongs to the state folder; choose another name")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            with draft.open("wb") as file:
                yield file
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"--out: {path}: {error.strerror}; choose another place") from None
