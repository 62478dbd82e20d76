"""Writes the downlink packets of a check-in: acknowledgements, schedules and updates."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from basestation.control.rollout import Rollout, confirmation
from basestation.control.state.ledger import Ledger, latest_check_in_s
from basestation.control.state.sessions import Sessions
from basestation.keys import Keyring
from basestation.planning.overheads import DOCUMENT_BYTES, UPDATE_CHUNKS
from basestation.planning.slots import route
from basestation.site.model import Site
from protocol import downlink, host
from protocol.packets import OVERHEAD_BYTES, seal_downlink

_REMOVED_FOR_CHECK_INS = 3  # after it was last heard, a removed mote is still written to


class Instruction(NamedTuple):
    """What an acknowledgement carries besides the key."""

    flags: int = 0
    rescue_s: int = 0


class Downlink:
    def __init__(self, ledgers: Mapping[str, Ledger], sessions: Sessions, rollout: Rollout) -> None:
        self._ledgers, self._sessions, self._rollout = ledgers, sessions, rollout

    def propose_session(self, keyring: Keyring, now_s: float) -> None:
        self._sessions.propose(now_s, max(keyring.floor.session, self._opened()))

    def packets(
        self,
        site: Site,
        keyring: Keyring,
        tree: Mapping[str, str],
        instructions: Mapping[str, Instruction],
        now_s: float,
    ) -> dict[str, list[bytes]]:
        """By gateway. Where its queue cannot hold it all, acknowledgements go first."""
        by_gateway: dict[str, list[bytes]] = defaultdict(list)
        used: Counter[str] = Counter()
        motes = self._in_turn(self._addressees(site, now_s), tree)
        for write, most in (
            (partial(self._acknowledgement, instructions, now_s), host.DOWNLINK_QUEUE_BYTES),
            (self._confirmation, host.DOWNLINK_QUEUE_BYTES),
            (self._schedule, DOCUMENT_BYTES),
            (
                partial(self._update, self._rollout.receivers(site, tree, now_s)),
                UPDATE_CHUNKS * host.POST_ROOM,
            ),
        ):
            limit = {g: min(used[g] + most, host.DOWNLINK_QUEUE_BYTES) for g in site.gateways}
            for mote in motes:
                gateway, bodies = self._ledgers[mote].contact.gateway, list(write(mote))
                size = sum(len(body) + OVERHEAD_BYTES for body in bodies)
                fits = used[gateway] + size <= limit.get(gateway, 0)
                if fits and self._sessions.has_room(mote, len(bodies)):
                    used[gateway] += size
                    by_gateway[gateway] += [self._seal(keyring, mote, body) for body in bodies]
        if self._sessions.is_running_out() or self._opened() > self._sessions.proposed:
            self.propose_session(keyring, now_s)
        return by_gateway

    def _addressees(self, site: Site, now_s: float) -> list[str]:
        recent_s = now_s - _REMOVED_FOR_CHECK_INS * site.check_in_s
        removed = (
            mote
            for mote, ledger in self._ledgers.items()
            if mote not in site.motes and ledger.contact.heard_s > recent_s
        )
        motes = (*(mote.id for mote in site.field_motes), *removed)
        return [mote for mote in motes if mote not in site.revoked and self._ledgers[mote].health]

    def _in_turn(self, motes: list[str], tree: Mapping[str, str]) -> list[str]:
        """Branch by branch, so that few relays have to stay awake for one check-in's documents.

        Those that missed the latest check-in come last, or theirs could take all the room in vain.
        """
        contacts = {mote: self._ledgers[mote].contact for mote in motes}
        latest_s = latest_check_in_s(contacts)
        return sorted(motes, key=lambda m: (contacts[m].heard_s < latest_s, route(tree, m)))

    def _seal(self, keyring: Keyring, mote: str, body: bytes) -> bytes:
        return seal_downlink(
            keyring.mote_key(mote),
            keyring.addresses[mote],
            self._sessions.current,
            self._sessions.take_counter(mote),
            self._ledgers[mote].receipts.session,
            body,
        )

    def _acknowledgement(
        self, instructions: Mapping[str, Instruction], now_s: float, mote: str
    ) -> Iterator[bytes]:
        stored_key = self._ledgers[mote].receipts.stored_key
        flags, rescue_s = instructions.get(mote, Instruction())
        message = downlink.Acknowledgement(stored_key, int(now_s), flags, rescue_s)
        yield downlink.pack_acknowledgement(message)

    def _schedule(self, mote: str) -> Iterator[bytes]:
        ledger = self._ledgers[mote]
        if ledger.schedule_state() in ("pending", "expired"):
            document = zlib.compress(bytes.fromhex(ledger.orders.schedule), 9, downlink.WINDOW_BITS)
            for offset in range(0, len(document), downlink.CHUNK_BYTES):
                version = ledger.orders.schedule_version
                chunk = downlink.chunk_of(downlink.SCHEDULE, version, document, offset)
                yield downlink.pack_chunk(chunk)

    def _confirmation(self, mote: str) -> Iterator[bytes]:
        """Apart from the chunks, which take all the room that updates are given."""
        return map(downlink.pack_chunk, confirmation(self._ledgers[mote].health))

    def _update(self, receivers: set[str], mote: str) -> Iterator[bytes]:
        most = UPDATE_CHUNKS if mote in receivers else 0
        return map(downlink.pack_chunk, self._rollout.chunks(mote, most))

    def _opened(self) -> int:
        """The highest session that any mote has opened; it refuses those before as replays."""
        ledgers = self._ledgers.values()
        return max((ledger.health.get("downlink_session", 0) for ledger in ledgers), default=0)
