import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options


def command(
    report: options.Report = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Show it live on the dashboard, until stopped.")
    ] = False,
    http: options.Http = "127.0.0.1:8080",
) -> None:
    """Plan a built-in site, run it on emulated motes, and show the result."""
    from basestation.cli.commands import serve as serving
    from basestation.cli.commands import simulate
    from basestation.site.demo import SITE

    options.console().print(
        "An invented orchard wants every spot watched for frost, each minute, for half a day.\n"
        "Its batteries are too small for every mote to report every time, so motewise chooses.\n"
        "The motes are emulated; the firmware that they run is the one that gets flashed.\n"
    )
    if not serve:
        simulate.command(SITE, report=report)
        options.console().print("For a site of your own, start with: motewise init FOLDER")
        return
    with tempfile.TemporaryDirectory() as state:
        link = str(Path(state, "gateway"))
        arguments = ["emulate", str(SITE), "--state", state, "--link", link, "--speed", "30"]
        with subprocess.Popen([sys.executable, "-m", "basestation", *arguments]) as emulator:
            try:
                serving.command(SITE, Path(state), [link], http)
            finally:
                emulator.terminate()
