"""A controller with no world: tests speak for its gateway and motes."""

from types import SimpleNamespace

from basestation.control.controller import Controller
from basestation.keys import Keyring
from protocol import host, packets, reports
from protocol.lines import encode_line
from protocol.sealing import Signer

NOW_S = 1_800_000_000


class Station:
    """A controller with one serial port, and a store that keeps only its state."""

    def __init__(self, site, folder, state=None):
        self.keyring, self.state = Keyring.open(folder, site), dict(state or {})
        self.controller = Controller(site, self.keyring, self.state)
        self.owners, self.intake = self.controller.state, self.controller.intake
        self.controller.gateways.connected("port", NOW_S)

    def hear_gateway(self, time_s=5000, key=None, address=1):
        fingerprint = Signer(key or self.keyring.network_key).fingerprint()
        status = host.Status(1, address, bytes(6), fingerprint, 0, 1000 * time_s)
        self.controller.receive("port", encode_line(status.to_bytes()), NOW_S)
        return self

    def deliver(self, body, counter, session=7, mote="a", key_of=None):
        key, address = self.keyring.mote_key(key_of or mote), self.keyring.addresses[mote]
        sealed = packets.seal_report(key, address, session, counter, body)
        self.controller.receive("port", encode_line(host.pack_delivery(5_000_000, sealed)), NOW_S)

    def store(self, commit=None):
        commit = commit or (lambda batch, _: self.state.update(batch.state))
        self.controller.commit(SimpleNamespace(commit=commit))

    def sealed(self):
        return self.controller.downlink_packets(5385, 5000)["g"]

    def nonces(self):
        return [packets.read_header(each)[1:] for each in self.sealed()]


def health(**fields):
    fields = dict.fromkeys(reports.HEALTH_FIELDS, 0) | {"second": 5000, "parent": 1} | fields
    return reports.Health(bytes(6), fields, [0] * 7, [], []).to_bytes()


def joined(station, time_s=5000):
    station.hear_gateway(time_s).deliver(health(), 0)
    return station
