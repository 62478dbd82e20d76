import time
from contextlib import suppress
from typing import Annotated

import typer

from basestation import wording
from basestation.cli import options
from basestation.errors import InputError


def command(
    site_path: options.SitePath,
    state: options.State,
    again: Annotated[
        bool,
        typer.Option(
            "--again", help="Send it anew, even to motes that have had it or rolled it back."
        ),
    ] = False,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
) -> None:
    """Have the daemon send this version's firmware, and the site's settings, to every mote."""
    from basestation.flashing.bundle import make_update
    from basestation.keys import Keyring
    from basestation.update import FILE_NAME, Update

    site = options.open_site(site_path, lifetime, battery, period, latency)
    keyring, path = Keyring.open(state, site), state / FILE_NAME
    last_s = 0
    with suppress(OSError, InputError):  # there is none, or it is about to be replaced
        last = Update.from_bytes(path.read_bytes(), str(path))
        last_s = last.built_s
        if not again and last == make_update(site, keyring, True, last_s):
            print("This update is waiting already, or has been sent. To send it anew, add --again.")
            return
    with options.progress_bar("Building", None):
        update = make_update(site, keyring, True, max(int(time.time()), last_s + 1))
    options.write_file(path, update.to_bytes())
    size = max(update.size(mote.id) for mote in site.field_motes)
    print(
        f"An update of {wording.number(size / 1000)} kB waits for each mote; `motewise status` shows its progress."
    )
