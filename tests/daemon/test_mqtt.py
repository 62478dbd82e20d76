"""Against a real Mosquitto, with TLS and a password."""

import datetime
import getpass
import ipaddress
import json
import os
import re
import socket
import subprocess

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from basestation.keys import Keyring
from basestation.mqtt.broker import broker_at
from basestation.mqtt.publisher import Publisher
from tests.conftest import program
from tests.daemon.waiting import reserved_port, wait_for
from tests.sites import make_site, write_site
from tests.statuses import MOTES, STUCK, network_status

NAME = "+/#<b>'{{x}}é"


def write_certificate(path):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=broker")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    pem = serialization.Encoding.PEM
    certificate = builder.add_extension(address, False).sign(key, hashes.SHA256()).public_bytes(pem)
    path.write_bytes(
        certificate
        + key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )


class Broker:
    """It keeps the subscriber's session over a restart, so that the test itself misses nothing."""

    def __init__(self, live):
        self.live, self.port, self.pem, self.heard = (
            live,
            live.stack.enter_context(reserved_port()),
            live.folder / "broker.pem",
            [],
        )
        write_certificate(self.pem)
        passwords = live.folder / "passwords"
        subprocess.check_call(
            [program("mosquitto_passwd"), "-b", "-c", passwords, "base", "sesame"]
        )
        (live.folder / "broker.conf").write_text(
            f"user {getpass.getuser()}\npassword_file {passwords}\nlog_dest none\n"
            f"persistence true\npersistence_location {live.folder}/\n"
            f"listener {self.port} 127.0.0.1\ncertfile {self.pem}\nkeyfile {self.pem}\n"
        )
        self.start()
        self.client = client = Client(CallbackAPIVersion.VERSION2, "test", clean_session=False)
        client.username_pw_set("base", "sesame")
        client.tls_set(str(self.pem))
        client.on_message = lambda *event: self.heard.append(
            (event[2].topic, event[2].payload.decode())
        )
        client.connect("127.0.0.1", self.port)
        client.subscribe("#", 1)
        client.loop_start()
        live.stack.callback(client.loop_stop)
        live.stack.callback(client.disconnect)

    def start(self):
        self.process = self.live.start(program("mosquitto"), "-c", self.live.folder / "broker.conf")
        wait_for(lambda: socket.create_connection(("127.0.0.1", self.port)).close() is None)

    def payloads(self, pattern):
        return [text for topic, text in self.heard[:] if re.fullmatch(pattern, topic)]


def test_readings_and_discovery_survive_a_broker_restart(live):
    broker = Broker(live)
    live.emulate(
        f"g-{NAME} g-idle",
        utility=f'kind = "additive"\nweights = {{ "{NAME}" = 1 }}',
        spare_energy="save",
    )
    url, password = (
        f"mqtts://base@127.0.0.1:{broker.port}/lab",
        {"MOTEWISE_MQTT_PASSWORD": "sesame"},
    )
    daemon = live.serve("--mqtt", url, "--mqtt-ca", broker.pem, env=os.environ | password)

    def published():
        return {
            json.loads(text)["round"] for text in broker.payloads("lab/[^/]+/readings/temperature")
        }

    def devices():
        configs = broker.payloads(r"homeassistant/device/lab__[\w-]+/config")
        return list(map(json.loads, configs))

    wait_for(published)
    broker.process.terminate()
    broker.process.wait()
    before = len(live.rounds(NAME))
    wait_for(lambda: len(live.rounds(NAME)) > before + 5)
    broker.start()
    stored = set(live.rounds(NAME))
    wait_for(lambda: published() >= stored)

    device = wait_for(
        lambda: next((d for d in devices() if "reading-temperature" in d["components"]), None)
    )
    sensor = device["components"]["reading-temperature"]
    assert (device["device"]["name"], sensor["device_class"], sensor["unit_of_measurement"]) == (
        NAME,
        "temperature",
        "°C",
    )
    assert (
        json.loads(wait_for(lambda: dict(broker.heard).get(sensor["state_topic"])))["mote"] == NAME
    )
    assert all(re.fullmatch(r"[\w/-]+", topic, re.ASCII) for topic, _ in broker.heard)
    wait_for(
        lambda: (
            json.loads(dict(broker.heard[:]).get("lab/idle/health", "{}")).get("state") == "resting"
        )
    )
    wait_for(lambda: broker.payloads("lab/idle/availability")[-1:] == ["online"])

    count = len(devices())
    broker.client.publish("homeassistant/status", "online", qos=1)
    wait_for(lambda: len(devices()) >= count + 2 and broker.payloads("lab/status")[-1] == "online")
    daemon.terminate()
    assert daemon.wait() == 0
    wait_for(lambda: broker.payloads("lab/status")[-1] == "offline")


def test_the_broker_is_rid_of_a_mote_that_left_while_the_daemon_was_off(live):
    broker, site = Broker(live), make_site(live.folder, "g-a a-b")
    Keyring.open(live.state, site)
    address = broker_at(f"mqtts://base@127.0.0.1:{broker.port}/lab", "sesame", broker.pem)

    def publish(status, until):
        publisher = Publisher(address, live.state, lambda: status, site.gateways)
        publisher.start()
        wait_for(until)
        publisher.close()

    def topics_of_b():
        return {t for t, text in dict(broker.heard[:]).items() if text and re.search("[/_]b/", t)}

    publish(network_status(), until=lambda: len(topics_of_b()) == 4)
    publish(network_status(motes=MOTES[:2], alerts=(STUCK,)), until=lambda: not topics_of_b())
    broker.client.publish("marker", "", qos=1)
    wait_for(lambda: broker.payloads("marker"))
    broker.heard.clear()
    broker.client.subscribe("#", 1)  # which has the broker send all that it retains
    broker.client.publish("marker", "", qos=1)
    wait_for(lambda: broker.payloads("marker"))
    assert not topics_of_b()
    assert json.loads(broker.payloads("lab/a/alerts")[-1])["problem"]


@pytest.mark.parametrize(
    "url", ["127.0.0.1", "mqtt://me:sesame@127.0.0.1", "mqtt://127.0.0.1/a+b", "mqtt://127.0.0.1:x"]
)
def test_a_bad_url_is_explained_and_not_repeated(tmp_path, motewise, url):
    flags = ("--state", tmp_path, "--port", tmp_path / "tty", "--mqtt", url)
    status, _, said = motewise("serve", write_site(tmp_path), *flags)
    assert (status, "--mqtt" in said, "sesame" in said) == (2, True, False)
