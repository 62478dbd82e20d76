from typing import Annotated

import typer

from basestation.cli import options


def command(
    site_path: options.SitePath,
    state: options.State,
    port: Annotated[
        list[str],
        typer.Option(
            "--port", metavar="PORT", help="A gateway's device or pyserial URL; may repeat."
        ),
    ],
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="Serve the dashboard and API, as in 127.0.0.1:8080."
        ),
    ] = None,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    policy: options.Policy = "plan",
) -> None:
    """Run the base station: plan, dispatch schedules and store readings, until stopped."""
    import logging
    from contextlib import ExitStack

    from basestation.daemon.service import Daemon
    from basestation.daemon.site_source import SiteSource

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    source = SiteSource(site_path, state, lifetime, battery)
    with ExitStack() as stack:
        daemon = stack.enter_context(Daemon(source, state, port, policy))
        if http:
            from basestation.web.server import serving

            stack.enter_context(serving(daemon, state, http))
        daemon.run(options.stop_signal())
