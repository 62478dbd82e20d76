import os
from pathlib import Path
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
    http: options.Http = None,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
    policy: options.Policy = "plan",
    mqtt: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Publish to mqtt://USER@HOST:PORT/TOPIC, or mqtts://; set MOTEWISE_MQTT_PASSWORD.",
        ),
    ] = None,
    mqtt_ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Trust this certificate for mqtts://.")
    ] = None,
    webhook: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="MOTEWISE_WEBHOOK",
            help="POST each alert here, when it is raised and when it clears.",
        ),
    ] = None,
) -> None:
    """Run the base station: plan, dispatch schedules and store readings, until stopped."""
    import logging
    from contextlib import ExitStack

    from basestation.backup.notes import note_served
    from basestation.daemon.heap import share_one_heap
    from basestation.daemon.service import Daemon
    from basestation.daemon.site_source import SiteSource
    from basestation.mqtt.broker import PASSWORD_VARIABLE, broker_at

    share_one_heap()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    source = SiteSource(site_path, state, lifetime, battery, period, latency)
    broker = broker_at(mqtt, os.environ.get(PASSWORD_VARIABLE), mqtt_ca) if mqtt else None
    with ExitStack() as stack:
        daemon = stack.enter_context(Daemon(source, state, port, policy))
        overrides = {"lifetime": lifetime, "battery": battery, "period": period, "latency": latency}
        note_served(state, site_path, overrides, policy)
        if webhook:
            from basestation.daemon.webhook import Outbox, Webhook, webhook_url

            sender = Webhook(webhook_url(webhook), Outbox(state, daemon.site.name), daemon.status)
            sender.start()
            stack.callback(sender.close)
        if http:
            from basestation.web.server import serving

            stack.enter_context(serving(daemon, state, http))
        if broker:
            from basestation.mqtt.publisher import Publisher

            publisher = Publisher(broker, state, daemon.status, daemon.site.gateways)
            publisher.start()
            stack.callback(publisher.close)
        daemon.run(options.stop_signal())
