"""Reads format 1 of the controller's state, which release 0.1.0 wrote."""

import json
from collections.abc import Mapping
from typing import Any

from basestation.control.state.receipts import WINDOW

Fields = dict[str, Any]


def fields_by_key(rows: Mapping[str, str]) -> dict[str, Fields]:
    """Each of today's owners' fields, under its key."""
    progress, time = json.loads(rows["progress"]), json.loads(rows.get("time", "{}"))
    surveys, tallies = json.loads(rows.get("links", "[{}, []]"))
    found: dict[str, Fields] = {
        "calendar": {
            "fast_s": progress["rush_s"],
            "fast_until_s": progress["rush_until_s"],
            "survey_s": progress["survey_s"],
        },
        "sessions": {"proposed": progress["mail_session"]},
        "plans": {
            "texts": json.loads(rows.get("plans", "[]")),
            "made_for": progress["plan_for"],
            "first_value": progress["first_value"],
            "first_bound": progress["first_bound"],
        },
        "channels": {"known": progress["channels"]},
        "links": {"surveys": surveys, "tallies": _tallies(tallies)},
    }
    if time:
        epoch = {"first_round": 0, "start_s": time["start_s"], "period_s": progress["period_s"]}
        offsets = [{"from_s": from_s, "add_s": add_s} for from_s, add_s in time["offsets"]]
        found["rounds"] = {"epochs": [epoch | {"check_in_s": 0}], "booked": progress["next_round"]}
        found["time"] = time | {"sped_up": time["rate"] != 1}
        found["utc"] = {"offsets": offsets, "agreed_s": time["network_s"]}
    for gateway, mac in progress["gateway_macs"].items():
        found["mote " + gateway] = {"contact": {"mac": mac}}
    for key, text in rows.items():
        if key.startswith("mote ") and key not in found:
            found[key] = _ledger(json.loads(text))
    return found


def _tallies(rows: list[list[Any]]) -> dict[str, Fields]:
    tallies: dict[str, Fields] = {}
    for a, b, sends, acknowledged in rows:
        tallies.setdefault(a, {})[b] = {"sends": sends, "acknowledged": acknowledged}
    return tallies


def _ledger(old: Fields) -> Fields:
    """It was one flat record, so each part takes the names that it knows."""
    return {
        "contact": old,
        "receipts": old | {"windows": [_window(*window) for window in old["windows"]]},
        "meter": old,
        "cell": old | {"from_j": old["battery_from_j"], "full": old["battery_full"]},
        "orders": old | {"rest_from": old.get("rest_from", 0) if old.get("resting") else None},
    }


def _window(session: int, highest: int, seen_bits: int) -> Fields:
    """Bit n stood for the counter n below the highest."""
    counters = range(max(highest - WINDOW + 1, 0), highest)
    unseen = [counter for counter in counters if not seen_bits >> (highest - counter) & 1]
    return {"session": session, "highest": highest, "unseen": unseen}
