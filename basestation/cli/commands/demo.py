from basestation.cli import options


def command(report: options.Report = None) -> None:
    """Plan a built-in site, run it on emulated motes, and show the result."""
    from basestation.cli.commands import simulate
    from basestation.site.demo import SITE

    options.console().print(
        "An invented orchard wants every spot watched for frost, each minute, for half a day.\n"
        "Its batteries are too small for every mote to report every time, so motewise chooses.\n"
        "The motes are emulated; the firmware that they run is the one that gets flashed.\n"
    )
    simulate.command(SITE, report=report)
    options.console().print("For a site of your own, start with: motewise init FOLDER")
