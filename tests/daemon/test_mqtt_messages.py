import json
from dataclasses import replace

import jinja2

from basestation.mqtt.availability import available_motes
from basestation.mqtt.messages import Messages
from basestation.records import MoteStatus, Reading
from tests.statuses import ENDING, LABEL, MOTES, STUCK, network_status

LATEST = [Reading(1.8e9, 7, "a", "temperature", 21.5, "Cel")]
GATEWAY, A, B = MOTES


def shown(held, device, key):
    """By Home Assistant's rules: an entity's own options come before its device's."""
    config = json.loads(held[f"homeassistant/device/{device}/config"])
    entity = config | config["components"][key]
    if any(held[each["topic"]] != "online" for each in entity["availability"]):
        return "unavailable"
    payload = json.loads(held[entity["state_topic"]])
    return jinja2.Template(entity["value_template"]).render(value_json=payload)


def test_alerts_are_problems_of_their_mote_and_of_the_base_station():
    messages = Messages("lab")
    for alerts, wanted in (((STUCK,), "ON ON OFF"), ((ENDING,), "ON OFF OFF"), ((), "OFF OFF OFF")):
        held = messages.retained(network_status(alerts=alerts), LATEST)
        assert [shown(held, d, "problem") for d in ("lab", "lab__a", "lab__b")] == wanted.split()
        cures = [alert["cure"] for alert in json.loads(held["lab/alerts"])["alerts"]]
        assert cures == [alert.cure for alert in alerts]


def test_values_are_unavailable_from_a_gateways_silence_until_the_mote_is_heard():
    messages = Messages("lab")
    for answering, state, wanted in (
        (True, "active", "21.5"),
        (True, "late", "21.5"),
        (False, "active", "unavailable"),
        (True, "late", "unavailable"),
        (True, "resting", "21.5"),
        (True, "lost", "unavailable"),
    ):
        motes = (GATEWAY, replace(A, state=state))
        status = network_status(gateways={"g": answering}, motes=motes, alerts=(STUCK,))
        held = messages.retained(status, LATEST)
        assert shown(held, "lab__a", "reading-temperature") == wanted
        assert shown(held, "lab__a", "problem") == "ON"


def test_a_silent_gateway_takes_only_its_own_motes_with_it():
    others = [MoteStatus(m, "active", "", check_in_parent=p) for m, p in ("ch", "de", "ed")]
    status = network_status(gateways={"g": False, "h": True}, motes=(*MOTES, *others))
    assert available_motes(status, set()) == {"c", "d", "e"}


def test_a_device_is_named_by_its_label_or_else_its_id():
    held = Messages("lab").retained(network_status(), LATEST)
    devices = [json.loads(held[f"homeassistant/device/lab__{m}/config"])["device"] for m in "ab"]
    assert [device["name"] for device in devices] == [LABEL, "b"]


def test_every_topic_of_a_mote_that_left_is_emptied_even_after_a_restart():
    running = Messages("lab")
    before = running.retained(network_status(), LATEST)
    for messages in (running, Messages("lab", earlier_motes="ab")):
        after = messages.retained(network_status(motes=(GATEWAY,)), LATEST)
        assert after.keys() == before.keys()
        kept = {topic for topic, payload in after.items() if payload}
        assert kept == {"lab/status", "lab/alerts", "homeassistant/device/lab/config"}
