"""Topics and payloads. Names reach a topic only escaped, and a template never."""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, get_args

from basestation.records import MoteState, MoteStatus, NetworkStatus, Reading
from basestation.store.export import as_row, escaped, iso_time

BIRTH_TOPIC = "homeassistant/status"
# By SenML unit: Home Assistant's device class and unit.
_CLASSES = {
    "Cel": ("temperature", "°C"),
    "%RH": ("humidity", "%"),
    "lx": ("illuminance", "lx"),
    "Pa": ("pressure", "Pa"),
    "V": ("voltage", "V"),
}
_STATES = [state for state in get_args(MoteState) if state != "gateway"]
_MEASURED = {"state_class": "measurement"}
_HEALTH: dict[str, dict[str, Any]] = {
    "state": {"device_class": "enum", "options": _STATES},
    "battery": {"device_class": "battery", "unit_of_measurement": "%", **_MEASURED},
    "days_left": {"device_class": "duration", "unit_of_measurement": "d", **_MEASURED},
    "last_seen": {"device_class": "timestamp"},
}


class Messages:
    def __init__(self, base: str) -> None:
        self.status_topic = f"{base}/status"
        self._base = base

    def reading(self, reading: Reading) -> tuple[str, str]:
        """One for each reading, in the order of arrival."""
        return self._topic(reading.mote, "readings", reading.sensor), json.dumps(as_row(reading))

    def retained(self, status: NetworkStatus, latest: Iterable[Reading]) -> dict[str, str]:
        """All that the broker should hold, with each device's description before its values."""
        readings = defaultdict(list)
        for reading in latest:
            readings[reading.mote].append(reading)
        held = {self.status_topic: "online"}
        for mote in status.motes:
            if mote.state == "gateway":
                continue
            config = json.dumps(self._device(mote.id, readings[mote.id]))
            held[f"homeassistant/device/{self._identity(mote.id)}/config"] = config
            # A mote that the plan rests is silent for long, so only missed check-ins count.
            gone = mote.state in ("waiting", "lost", "revoked")
            held[self._topic(mote.id, "availability")] = "offline" if gone else "online"
            held[self._topic(mote.id, "health")] = json.dumps(_health(mote))
            for reading in readings[mote.id]:
                held[self._topic(mote.id, "latest", reading.sensor)] = json.dumps(as_row(reading))
        return held

    def _device(self, mote: str, readings: list[Reading]) -> dict[str, Any]:
        components = {}
        for reading in readings:
            kind, unit = _CLASSES.get(reading.unit, (None, reading.unit))
            topic = self._topic(mote, "latest", reading.sensor)
            components[f"reading-{escaped(reading.sensor)}"] = {
                "name": reading.sensor,
                "state_topic": topic,
                "json_attributes_topic": topic,
                "value_template": "{{ value_json.value }}",
                "device_class": kind,
                "unit_of_measurement": unit,
                **_MEASURED,
            }
        for key, description in _HEALTH.items():
            components[key] = description | {
                "name": key.replace("_", " ").capitalize(),
                "state_topic": self._topic(mote, "health"),
                "value_template": f"{{{{ value_json.{key} }}}}",
                "entity_category": "diagnostic",
            }
        identity = self._identity(mote)
        return {
            "device": {"identifiers": [identity], "name": mote, "model": "motewise mote"},
            "origin": {"name": "motewise"},
            "availability": [
                {"topic": self.status_topic},
                {"topic": self._topic(mote, "availability")},
            ],
            "availability_mode": "all",
            "components": {
                key: {"platform": "sensor", "unique_id": f"{identity}__{key}"} | component
                for key, component in components.items()
            },
        }

    def _identity(self, mote: str) -> str:
        return f"{escaped(self._base)}__{escaped(mote)}"

    def _topic(self, *names: str) -> str:
        return "/".join([self._base, *map(escaped, names)])


def _health(mote: MoteStatus) -> dict[str, Any]:
    share = (
        None if mote.left_j is None or not mote.battery_j else min(mote.left_j / mote.battery_j, 1)
    )
    return {
        "state": mote.state,
        "battery": None if share is None else round(100 * share),
        "days_left": None if mote.days_left is None else round(mote.days_left, 1),
        "last_seen": None if mote.last_seen_s is None else iso_time(round(mote.last_seen_s)),
    }
