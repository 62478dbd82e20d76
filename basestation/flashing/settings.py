"""What goes into a board's config.json: who it is, and its settings, which an update can change."""

import math
from functools import lru_cache
from typing import Any

from basestation.keys import Keyring
from basestation.planning.check_in_trees import check_in_tree
from basestation.planning.costs import Costs, cold_start_mc
from basestation.planning.slots import check_in_places
from basestation.sensing.drivers import driver_of
from basestation.site.model import VOLTAGE_ERROR_V, Battery, Mote, Site
from protocol.schedule import NO_PARENT

MAX_SCAN_MS = 122_000
_FIRST_SEARCH_SHARE = 0.05  # of the battery; or a few scans, if that is more and is within the next
_MOST_SEARCH_SHARE = 0.10
_FIRST_SCANS = 3  # a mote with no time makes two at once, and needs some credit left for short ones
_SEARCH_SHARE = 0.10  # more, over the lifetime
_FRUGAL_SHARE = 0.25  # of the battery; with less, a mote that is cut off stops sampling


def identity(site: Site, mote_id: str, keyring: Keyring) -> dict[str, Any]:
    """What only flashing can change. A mote on another channel could not confirm its update."""
    fixed = {
        "format": 1,
        "id": mote_id,
        "role": "gateway" if mote_id in site.gateways else "mote",
        "address": keyring.addresses[mote_id],
        "network_key": keyring.network_key.hex(),
        "channel": site.channel,
    }
    if mote_id in site.gateways:
        return fixed
    return fixed | {"mote_key": keyring.mote_key(mote_id).hex()}


def settings(site: Site, mote_id: str, keyring: Keyring) -> dict[str, Any]:
    mote = site.motes[mote_id]
    board, battery = mote.board, mote.battery
    # The power is text, so that the firmware's only float is the one that it hands to the radio.
    common = {"tx_power_dbm": str(board.tx_power_dbm), "check_in_s": site.check_in_s}
    if mote_id in site.gateways:
        return common
    saved_ma = max(board.light_sleep_ma - board.deep_sleep_ma, 1e-6)
    return common | {
        "boot_ms": round(board.boot_ms),
        "radio_start_ms": round(board.radio_start_ms),
        "deep_sleep_from_ms": round(1000 * cold_start_mc(board) / saved_ma),
        "floor_mv": round(1000 * battery.floor_v) if battery else 0,
        "resume_mv": round(1000 * battery.resume_v) if battery else 0,
        "frugal_mv": round(1000 * _frugal_v(battery)) if battery else 0,
        "maintenance_pin": board.pins.get("maintenance"),
        "save_after_s": site.save_after_s,
        "first_parent": _first_parent(site, mote_id, keyring),
        **_search_allowance(site, mote),
        **_equipment(mote),
    }


def _frugal_v(battery: Battery) -> float:
    """On a level curve it lies below the level, or a full cell would pass for a low one."""
    volts = battery.volts_at(_FRUGAL_SHARE)
    return volts - VOLTAGE_ERROR_V if battery.is_level else volts


def _equipment(mote: Mote) -> dict[str, Any]:
    return {
        "pins": mote.pins,
        "divider_permille": round(1000 * mote.board.battery_divider),
        "gauge": mote.gauge,
        "current_sensor": mote.current_sensor,
        "shunt_milliohm": round(1000 * mote.shunt_ohm),
        "sensors": {
            sensor.name: [f"firmware.sensors.{sensor.driver}", dict(sensor.options)]
            for sensor in mote.sensors
        },
        "read_ms": {sensor.name: math.ceil(driver_of(sensor).read_ms) for sensor in mote.sensors},
    }


def _first_parent(site: Site, mote_id: str, keyring: Keyring) -> list[int]:
    """Advice from the link table, if there is one, for the check-ins before the first schedule."""
    parent, place = _first_places(site).get(mote_id, (None, 0))
    return [keyring.addresses[parent] if parent else NO_PARENT, place]


@lru_cache(maxsize=1)
def _first_places(site: Site) -> dict[str, tuple[str, int]]:
    if not site.links_measured:
        return {}
    costs = Costs(site, site.links, ())
    parents = costs.network.named(check_in_tree(costs, {}))
    return {mote: (parents[mote], place) for mote, place in check_in_places(site, parents).items()}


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
        "scan_ms": round(min(scan_ms, _MOST_SEARCH_SHARE * listen_ms)),
        "search_ppm": max(
            1, min(round(1000 * _SEARCH_SHARE * listen_ms / site.lifetime_s), 1_000_000)
        ),
        "search_credit_ms": round(
            min(
                max(_FIRST_SCANS * scan_ms, _FIRST_SEARCH_SHARE * listen_ms),
                _MOST_SEARCH_SHARE * listen_ms,
            )
        ),
        "frugal_credit_ms": round(0.01 * listen_ms),
    }
