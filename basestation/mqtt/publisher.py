"""Publishes from the store, so that an outage of the broker or the daemon loses nothing."""

import json
import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo, error_string
from paho.mqtt.enums import CallbackAPIVersion

from basestation.files.saving import save_json
from basestation.keys import Keyring
from basestation.mqtt.broker import Broker
from basestation.mqtt.messages import BIRTH_TOPIC, Messages
from basestation.records import NetworkStatus
from basestation.store import Store

log = logging.getLogger(__name__)
_BATCH = 500
_REFRESH_S = 2.0
_RETRY_S = 2.0


class Publisher(threading.Thread):
    """Each reading goes out at least once: the place is saved after the broker's receipts."""

    def __init__(
        self,
        broker: Broker,
        state_dir: Path,
        status: Callable[[], NetworkStatus],
        gateways: Iterable[str],
    ) -> None:
        super().__init__(daemon=True)
        self._broker, self._state_dir, self._status = broker, state_dir, status
        earlier_motes = Keyring.read(state_dir).addresses.keys() - set(gateways)
        self._messages = Messages(broker.base, earlier_motes)
        self._closing = threading.Event()
        self._complaint = ""
        self._held: dict[str, str] = {}  # what this connection has had the broker retain
        self._path = state_dir / "mqtt.json"
        with Store.open(state_dir) as store:
            last = store.last_arrival()
        try:
            # In a backup, the place may be from a moment after the database was copied.
            self._place = min(int(json.loads(self._path.read_bytes())["place"]), last)
        except (OSError, ValueError, KeyError, TypeError):
            # On first use, history stays in the store. After damage, repeats beat a gap.
            self._save(0 if self._path.exists() else last)

    def close(self) -> None:
        self._closing.set()
        self.join(5)

    def run(self) -> None:
        while not self._closing.is_set():
            try:
                with Store.open(self._state_dir) as store:
                    self._converse(store)
            except (OSError, ValueError, RuntimeError, sqlite3.Error) as error:
                if str(error) != self._complaint:
                    log.warning("MQTT: %s; still trying", error)
                self._complaint = str(error)
            self._closing.wait(_RETRY_S)

    def _converse(self, store: Store) -> None:
        client = self._connect()
        try:
            refresh_s = 0.0
            while not self._closing.is_set():
                arrivals = store.arrivals(self._place, _BATCH)
                self._send(client, [self._messages.reading(r) for _, r in arrivals], retain=False)
                if arrivals:
                    self._save(arrivals[-1][0])
                if time.monotonic() >= refresh_s:
                    refresh_s = time.monotonic() + _REFRESH_S
                    self._retain(client, self._messages.retained(self._status(), store.latest()))
                _pump(client, 0.0 if len(arrivals) == _BATCH else 0.25)
        finally:
            # Closing without a goodbye has the broker publish the will, which says "offline".
            if socket := client.socket():
                socket.close()

    def _connect(self) -> Client:
        broker, client = self._broker, Client(CallbackAPIVersion.VERSION2)
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        client.will_set(self._messages.status_topic, "offline", qos=1, retain=True)
        client.on_message = self._heard
        client.connect(broker.host, broker.port)
        while not client.is_connected():
            _pump(client, 0.25)
        client.subscribe(BIRTH_TOPIC)
        self._held, self._complaint = {}, ""
        log.info("MQTT: connected to %s", broker.host)
        return client

    def _heard(self, client: Client, _: object, message: MQTTMessage) -> None:
        if message.payload == b"online":  # Home Assistant has started, and wants it all again
            self._held = dict.fromkeys(self._held, "")

    def _retain(self, client: Client, wanted: dict[str, str]) -> None:
        held, self._held = self._held, wanted
        changed = [(topic, text) for topic, text in wanted.items() if held.get(topic) != text]
        self._send(client, changed, retain=True)

    def _send(self, client: Client, messages: list[tuple[str, str]], retain: bool) -> None:
        sent: list[MQTTMessageInfo] = [client.publish(*message, 1, retain) for message in messages]
        for receipt in sent:
            while not receipt.is_published():
                _pump(client, 0.25)

    def _save(self, place: int) -> None:
        save_json(self._path, {"format": 1, "place": place})
        self._place = place


def _pump(client: Client, wait_s: float) -> None:
    if code := client.loop(wait_s):
        raise ConnectionError(error_string(code))
