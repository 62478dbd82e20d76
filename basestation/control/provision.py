"""What a board must know before it has heard from anyone."""

from functools import lru_cache
from typing import Any

from basestation.keys import Keyring
from basestation.planning.costs import Costs
from basestation.planning.muster_trees import muster_tree
from basestation.planning.slots import muster_places
from basestation.site.model import Mote, Site
from protocol.schedule import NO_PARENT

MAX_SCAN_MS = 122_000
_SEARCH_SHARE = 0.15  # of the battery, over the lifetime
_FRUGAL_SHARE = 0.25  # of the battery; with less, a mote that is cut off stops sampling


def network_config(site: Site, mote_id: str, keyring: Keyring) -> dict[str, Any]:
    """The networking part of a board's config.json."""
    mote = site.motes[mote_id]
    config = {
        "id": mote_id,
        "role": "gateway" if mote_id in site.gateways else "mote",
        "address": keyring.addresses[mote_id],
        "network_key": keyring.network_key.hex(),
        "channel": site.channel,
        # Text, so that the firmware's only float is the one that it hands to the radio.
        "tx_power_dbm": str(mote.board.tx_power_dbm),
        "check_in_s": site.check_in_s,
    }
    if mote_id in site.gateways:
        return config
    board, battery = mote.board, mote.battery
    saved_ma = max(board.light_sleep_ma - board.deep_sleep_ma, 1e-6)
    return config | {
        "mote_key": keyring.mote_key(mote_id).hex(),
        "boot_ms": round(board.boot_ms),
        "radio_start_ms": round(board.radio_start_ms),
        "deep_sleep_from_ms": round(1000 * board.boot_mc / saved_ma),
        "floor_mv": round(1000 * battery.floor_v) if battery else 0,
        "resume_mv": round(1000 * battery.resume_v) if battery else 0,
        "frugal_mv": round(1000 * battery.volts_at(_FRUGAL_SHARE)) if battery else 0,
        "maintenance_pin": board.pins.get("maintenance"),
        "first_parent": _first_parent(site, mote_id, keyring),
        **_search_allowance(site, mote),
    }


def _first_parent(site: Site, mote_id: str, keyring: Keyring) -> list[int]:
    """Advice from the link table, if there is one, for the musters before the first schedule."""
    parent, place = _first_places(site).get(mote_id, (None, 0))
    return [keyring.addresses[parent] if parent else NO_PARENT, place]


@lru_cache(maxsize=1)
def _first_places(site: Site) -> dict[str, tuple[str, int]]:
    if not site.links_measured:
        return {}
    costs = Costs(site, site.links, ())
    parents = costs.network.named(muster_tree(costs, {}))
    return {mote: (parents[mote], place) for mote, place in muster_places(parents).items()}


def _search_allowance(site: Site, mote: Mote) -> dict[str, int]:
    """How much a lost mote may listen: little enough that it still lasts the lifetime."""
    # Awake motes beacon once a round, so a scan of one period hears any that is near.
    scan_ms = min(1000 * site.period_s + 2000, MAX_SCAN_MS)
    if mote.battery is None:
        return {
            "scan_ms": scan_ms,
            "search_ppm": 1_000_000,
            "search_credit_ms": scan_ms,
            "frugal_credit_ms": scan_ms,
        }
    listen_ms = 1e6 * mote.battery.capacity_c / mote.board.listen_ma  # the whole battery
    return {
        "scan_ms": round(min(scan_ms, 0.15 * listen_ms)),
        "search_ppm": max(
            1, min(round(1000 * _SEARCH_SHARE * listen_ms / site.lifetime_s), 1_000_000)
        ),
        "search_credit_ms": round(min(max(scan_ms, 0.05 * listen_ms), 0.15 * listen_ms)),
        "frugal_credit_ms": round(0.01 * listen_ms),
    }
