from basestation.cli import options


def command(
    site_path: options.SitePath,
    state: options.State,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
) -> None:
    """Have the daemon send this version's firmware to every mote, over the air."""
    from basestation.daemon.service import UPDATE_FILE
    from basestation.flashing.bundle import application, pack_update

    site = options.open_site(site_path, lifetime, battery)
    bundle = pack_update(application(site.field_motes, compiled=True))
    options.write_file(state / UPDATE_FILE, bundle)
    print(
        f"{len(bundle)} bytes are waiting for each mote; /api/status shows how far they have come"
    )
