from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options


def command(
    port: options.BoardPort = None,
    save: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Keep the timings, for `calibrate --timings`."),
    ] = None,
) -> None:
    """Explain trouble with a port. Its board tests its radio, sensors and battery, and times its code."""
    from basestation.flashing import boards, diagnosis, remote
    from basestation.flashing.timings import timings_of

    port, timings = port or boards.find_port(), None
    if trouble := diagnosis.port_trouble(port):
        findings = [diagnosis.Finding(False, trouble)]
    elif (slot := remote.probe(port).slot) is None:
        remote.restart(port)
        findings = [diagnosis.Finding(False, "It runs MicroPython, but not motewise: flash it.")]
    else:
        with options.progress_bar("Testing the board", None):
            result = remote.self_test(port, slot)
        findings, timings = diagnosis.findings(result), timings_of(result)
        if save and not timings:
            text = "The board gave no timings to save: flash it with this release."
            findings.append(diagnosis.Finding(False, text))
    for finding in findings:
        print("ok  " if finding.well else "FAIL", finding.text)
    if save and timings:
        options.write_file(save, timings.to_toml().encode())
        print(f"wrote {save}")
    if not all(finding.well for finding in findings):
        raise typer.Exit(1)
