"""Topics and payloads. Names reach a topic only escaped, and a template never."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any, get_args

from basestation.mqtt.availability import available_motes
from basestation.records import Alert, MoteState, MoteStatus, NetworkStatus, Reading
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
    """`earlier_motes` may have left topics at the broker, to be removed if they have left the site."""

    def __init__(self, base: str, earlier_motes: Iterable[str] = ()) -> None:
        self.status_topic = f"{base}/status"
        self._base = base
        self._known = set(earlier_motes)
        self._available: set[str] = set()

    def reading(self, reading: Reading) -> tuple[str, str]:
        """One for each reading, in the order of arrival."""
        return self._topic(reading.mote, "readings", reading.sensor), json.dumps(as_row(reading))

    def retained(self, status: NetworkStatus, latest: Iterable[Reading]) -> dict[str, str]:
        """All that the broker should hold. An empty payload removes a topic.

        A device's description comes before its values, and those before the word that they are current.
        """
        readings = defaultdict(list)
        for reading in latest:
            readings[reading.mote].append(reading)
        motes = {mote.id: mote for mote in status.motes if mote.state != "gateway"}
        self._known |= motes.keys() | readings.keys()
        self._available = available_motes(status, self._available)
        held = {
            _config_topic(escaped(self._base)): json.dumps(self._base_station()),
            self._topic("alerts"): _alerts(status.alerts),
        }
        for mote in motes.values():
            alerts = [alert for alert in status.alerts if alert.mote == mote.id]
            held |= self._of_mote(mote, readings[mote.id], alerts)
        for gone in sorted(self._known - motes.keys()):
            topics = self._of_mote(MoteStatus(gone, "lost", ""), readings[gone], [])
            held |= dict.fromkeys(topics, "")
        return held | {self.status_topic: "online"}

    def _of_mote(
        self, mote: MoteStatus, readings: list[Reading], alerts: list[Alert]
    ) -> dict[str, str]:
        held = {_config_topic(self._identity(mote.id)): json.dumps(self._device(mote, readings))}
        for reading in readings:
            held[self._topic(mote.id, "latest", reading.sensor)] = json.dumps(as_row(reading))
        available = mote.id in self._available
        return held | {
            self._topic(mote.id, "health"): json.dumps(_health(mote)),
            self._topic(mote.id, "alerts"): _alerts(alerts),
            self._topic(mote.id, "availability"): "online" if available else "offline",
        }

    def _base_station(self) -> dict[str, Any]:
        problem = self._problem(self._topic("alerts"))
        return _discovery(escaped(self._base), self._base, "base station", {"problem": problem})

    def _device(self, mote: MoteStatus, readings: list[Reading]) -> dict[str, Any]:
        components = {"problem": self._problem(self._topic(mote.id, "alerts"))}
        for reading in readings:
            kind, unit = _CLASSES.get(reading.unit, (None, reading.unit))
            topic = self._topic(mote.id, "latest", reading.sensor)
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
                "state_topic": self._topic(mote.id, "health"),
                "value_template": f"{{{{ value_json.{key} }}}}",
                "entity_category": "diagnostic",
            }
        return _discovery(self._identity(mote.id), mote.label or mote.id, "mote", components) | {
            "availability": [
                {"topic": self.status_topic},
                {"topic": self._topic(mote.id, "availability")},
            ],
            "availability_mode": "all",
        }

    def _problem(self, topic: str) -> dict[str, Any]:
        return {
            "platform": "binary_sensor",
            "name": "Problem",
            "device_class": "problem",
            "state_topic": topic,
            "json_attributes_topic": topic,
            "value_template": "{{ 'ON' if value_json.problem else 'OFF' }}",
            # In place of the device's, so that a lost mote still shows its problem.
            "availability": [{"topic": self.status_topic}],
        }

    def _identity(self, mote: str) -> str:
        return f"{escaped(self._base)}__{escaped(mote)}"

    def _topic(self, *names: str) -> str:
        return "/".join([self._base, *map(escaped, names)])


def _config_topic(identity: str) -> str:
    return f"homeassistant/device/{identity}/config"


def _discovery(
    identity: str, name: str, model: str, components: dict[str, dict[str, Any]]
) -> dict[str, Any]:
    return {
        "device": {"identifiers": [identity], "name": name, "model": f"motewise {model}"},
        "origin": {"name": "motewise"},
        "components": {
            key: {"platform": "sensor", "unique_id": f"{identity}__{key}"} | component
            for key, component in components.items()
        },
    }


def _alerts(alerts: Sequence[Alert]) -> str:
    return json.dumps({"problem": bool(alerts), "alerts": list(map(asdict, alerts))})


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
