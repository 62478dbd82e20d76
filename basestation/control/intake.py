"""Opens the packets that motes send, and hands each report to the part that books it.

A mote that has been taken off the list is still heard, so that its last readings are not lost.
Only a revoked one is refused.
"""

from collections.abc import Callable, Mapping

from basestation.control.health import HealthBook
from basestation.control.journal import Journal
from basestation.control.readings import RecordBook
from basestation.control.state.ledger import Ledger
from basestation.keys import Keyring
from basestation.site.model import Site
from protocol import reports
from protocol.errors import Refused
from protocol.packets import open_report, read_header


class Intake:
    def __init__(
        self,
        ledgers: Mapping[str, Ledger],
        records: RecordBook,
        health: HealthBook,
        journal: Journal,
        on_check_in: Callable[[], None],
    ) -> None:
        self.refused = 0  # forged, altered or from a revoked mote
        self.repeated = 0  # authentic, but seen before: a retry or a replay
        self._ledgers, self._records, self._health = ledgers, records, health
        self._journal, self._on_check_in = journal, on_check_in

    def use(self, site: Site, keyring: Keyring) -> None:
        self._site = site
        self._ids = {address: mote for mote, address in keyring.addresses.items()}
        welcome = keyring.addresses.keys() - site.revoked - set(site.gateways)
        self._keys = {mote: keyring.mote_key(mote) for mote in welcome}

    def sender(self, packet: bytes) -> str | None:
        return self._ids.get(read_header(packet)[0])

    def take(self, packet: bytes, gateway: str, now_s: float) -> None:
        try:
            address, session, counter = read_header(packet)
            mote = self._ids.get(address, "")
            if mote not in self._keys:
                raise Refused("not one of the site's motes")
            body = open_report(self._keys[mote], packet)
            if not self._ledgers[mote].receipts.admit(session, counter):
                self.repeated += 1
            elif reports.has_records(body):
                # Readings prove no check-in: a mote that has gone deaf still sends them.
                self._records.take(mote, body, self._ids, now_s)
            else:
                self._check_in(mote, body, gateway, now_s)
        except Refused:
            self.refused += 1

    def _check_in(self, mote: str, body: bytes, gateway: str, now_s: float) -> None:
        self._on_check_in()
        contact = self._ledgers[mote].contact
        if not contact.heard_s or contact.lost:
            self._journal.event(now_s, "joined", mote, "is back" if contact.lost else "has joined")
        if contact.is_away(now_s, self._site.check_in_s):
            contact.note_return(now_s)
        contact.hear(now_s)
        if body[:1] == bytes((reports.HEALTH,)):
            health = reports.Health.from_bytes(body)
            self._health.take(self._site, mote, health, gateway, self._ids, now_s)
        elif body[:1] == bytes((reports.PRESENT,)) and mote in self._site.motes:
            battery_v = reports.unpack_present(body) / 1000
            self._health.take_voltage(self._site.motes[mote], battery_v, now_s)
