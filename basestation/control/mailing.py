"""Writes the mail for a muster: acknowledgements, schedules and updates."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial

from basestation.control.brake import Orders, orders
from basestation.control.leaves import leaves
from basestation.control.memory import Memory
from basestation.planning.overheads import DOCUMENT_BYTES, UPDATE_CHUNKS
from basestation.planning.slots import duties, muster_places, route
from basestation.records import Delivery
from basestation.sensing.tasks import encode_tasks
from protocol import host, mail, reports, updates
from protocol.parcels import MAX_COUNTER, OVERHEAD_BYTES, seal_mail
from protocol.schedule import NO_PARENT, Schedule, pack_duties
from protocol.timing import MUSTER_AHEAD_S

_MAIL_AHEAD_S = host.POST_AHEAD_S + MUSTER_AHEAD_S - 1  # of the first round that it governs


class Mailer:
    """A session's number is in the database before it seals anything, so no nonce is reused."""

    def __init__(self, memory: Memory) -> None:
        self.update = b""
        self.stale = True  # must the schedules be written again?
        self._memory = memory
        self._session = 0
        self._counters: dict[str, int] = defaultdict(int)
        self._known_macs = 0

    def propose_session(self, now_s: float) -> None:
        progress = self._memory.progress
        progress.mail_session = max(progress.mail_session + 1, int(now_s))
        self._memory.changed.add("progress")

    def session_stored(self, session: int) -> None:
        if session != self._session:
            self._session = session
            self._counters.clear()

    def schedule_state(self, mote: str) -> Delivery:
        ledger = self._memory.ledgers[mote]
        if not ledger.schedule:
            return "none"
        if ledger.health.get("schedule_version") == ledger.schedule_version:
            return "applied"
        return "expired" if ledger.lost else "pending"

    def update_state(self, mote: str) -> Delivery:
        health = self._memory.ledgers[mote].health
        if not self.update or not health:
            return "none"
        version = updates.bundle_version(self.update)
        if (health["update_state"], health["update_version"]) == (reports.ROLLED_BACK, version):
            return "rolled back"
        settled = (
            health["running_version"] == version and health["update_state"] != reports.ON_TRIAL
        )
        return "applied" if settled else "pending"

    def update_bytes(self) -> float:
        """Still to be sent, on average per mote."""
        motes = self._memory.site.field_motes
        return mail.CHUNK_BYTES * sum(len(self._unsent(mote.id)) for mote in motes) / len(motes)

    def write_schedules(self, now_s: float) -> None:
        memory, site = self._memory, self._memory.site
        macs = memory.progress.gateway_macs | {
            mote: ledger.mac for mote, ledger in memory.ledgers.items() if ledger.mac
        }
        if not memory.plans or not (self.stale or len(macs) != self._known_macs):
            return
        self.stale, self._known_macs = False, len(macs)
        plan, addresses = memory.plans[-1], memory.keyring.addresses
        if not plan.background_j.keys() <= site.motes.keys():
            return  # the site has lost motes, and a new plan is on its way
        by_address = {addresses[mote]: bytes.fromhex(mac) for mote, mac in macs.items()}
        all_duties, places = duties(site, plan, addresses), muster_places(plan.muster_parents)
        revoked = sorted(addresses[mote] for mote in site.revoked if mote in addresses)[:255]
        for mote in site.field_motes:
            parent, place = plan.muster_parents.get(mote.id), places.get(mote.id, 0)
            advised = addresses[parent] if parent else NO_PARENT
            its_duties = all_duties.get(mote.id, [])
            parents = {advised, *(duty.parent for duty in its_duties)}
            times = map(memory.start_of, (plan.origin_round, plan.first_round, plan.end_round))
            origin_s, from_s, until_s = times
            text = Schedule(
                site.period_s, origin_s, from_s, until_s, plan.cycle_rounds, advised, place, pack_duties(its_duties),
                {address: by_address[address] for address in parents if address in by_address},
                revoked,
                encode_tasks(mote, memory.progress.channels),
            ).to_bytes().hex()  # fmt: skip
            ledger = memory.ledgers[mote.id]
            if text != ledger.schedule:
                known = max(ledger.schedule_version, ledger.health.get("schedule_version", 0))
                ledger.schedule, ledger.schedule_version = text, max(known + 1, int(now_s))
                memory.changed |= {"mote " + mote.id, "progress"}

    def parcels(self, now_s: float) -> dict[str, list[bytes]]:
        """By gateway. Where a mailbox cannot hold it all, acknowledgements go first."""
        memory = self._memory
        by_gateway: dict[str, list[bytes]] = defaultdict(list)
        used: Counter[str] = Counter()
        motes = [m.id for m in memory.site.field_motes if m.id not in memory.site.revoked]
        motes = [mote for mote in motes if memory.ledgers[mote].health and self._session]
        tree = memory.plans[-1].muster_parents if memory.plans else {}
        given = orders(memory, motes, memory.round_at(now_s + _MAIL_AHEAD_S) + 1)
        for leaf in leaves(memory, now_s) & given.keys():
            given[leaf] = given[leaf]._replace(flags=given[leaf].flags | mail.LEAF)
        overdue_s = now_s - memory.site.check_in_s - 60
        # Branch by branch, so that few relays have to stay awake for one muster's documents.
        motes.sort(key=lambda mote: (memory.ledgers[mote].heard_s < overdue_s, route(tree, mote)))
        for write, most in (
            (partial(self._acknowledgement, given), host.MAILBOX_BYTES),
            (self._schedule, DOCUMENT_BYTES),
            (self._update, UPDATE_CHUNKS * host.POST_ROOM),
        ):
            limit = {g: min(used[g] + most, host.MAILBOX_BYTES) for g in memory.site.gateways}
            for mote in motes:
                gateway, bodies = memory.ledgers[mote].gateway, list(write(mote, now_s))
                size = sum(len(body) + OVERHEAD_BYTES for body in bodies)
                fits = used[gateway] + size <= limit.get(gateway, 0)
                if fits and self._counters[mote] + len(bodies) <= MAX_COUNTER:
                    used[gateway] += size
                    by_gateway[gateway] += [self._seal(mote, body) for body in bodies]
        if max(self._counters.values(), default=0) > MAX_COUNTER // 2:
            self.propose_session(now_s)
        return by_gateway

    def _seal(self, mote: str, body: bytes) -> bytes:
        keyring = self._memory.keyring
        counter = self._counters[mote]
        self._counters[mote] += 1
        mote_session = self._memory.ledgers[mote].session
        return seal_mail(
            keyring.mote_key(mote),
            keyring.addresses[mote],
            self._session,
            counter,
            mote_session,
            body,
        )

    def _acknowledgement(
        self, given: dict[str, Orders], mote: str, now_s: float
    ) -> Iterator[bytes]:
        memory, ledger = self._memory, self._memory.ledgers[mote]
        flags, rest_from = given[mote]
        ledger.rest_from = rest_from or 0
        if (rest_from is not None) != ledger.resting:
            ledger.resting = not ledger.resting
            memory.changed.add("mote " + mote)
            text = "rests, to last the lifetime" if ledger.resting else "works again"
            memory.event(now_s, "battery", mote, text)
        yield mail.pack_acknowledgement(ledger.stored_key, int(now_s), flags)

    def _schedule(self, mote: str, now_s: float) -> Iterator[bytes]:
        ledger = self._memory.ledgers[mote]
        if self.schedule_state(mote) in ("pending", "expired"):
            document = zlib.compress(bytes.fromhex(ledger.schedule), 9, mail.WINDOW_BITS)
            for offset in range(0, len(document), mail.CHUNK_BYTES):
                yield mail.pack_chunk(mail.SCHEDULE, ledger.schedule_version, document, offset)

    def _update(self, mote: str, now_s: float) -> Iterator[bytes]:
        ledger = self._memory.ledgers[mote]
        health = ledger.health
        if health["update_state"] == reports.ON_TRIAL:
            # The new code has reported, which is all that its trial asks.
            yield mail.pack_chunk(mail.UPDATE, health["running_version"], b"", 0)
        elif not (ledger.lost or ledger.resting):
            version = updates.bundle_version(self.update)
            for offset in self._unsent(mote)[:UPDATE_CHUNKS]:
                yield mail.pack_chunk(mail.UPDATE, version, self.update, offset)

    def _unsent(self, mote: str) -> range:
        """The offsets of the update's chunks that a mote lacks."""
        health = self._memory.ledgers[mote].health
        if self.update_state(mote) != "pending" or health["update_state"] == reports.ON_TRIAL:
            return range(0)
        begun = health["update_version"] == updates.bundle_version(self.update)
        return range(health["update_bytes"] if begun else 0, len(self.update), mail.CHUNK_BYTES)
