"""Makes the parts that a wake with the radio needs."""

from typing import TYPE_CHECKING

from firmware.board.heap import forget_constructors
from firmware.board.radio import Radio
from firmware.core import Core
from firmware.network.budget import Budget
from firmware.network.link_counts import LinkCounts
from firmware.network.outbox import Outbox
from firmware.network.parent import Parent
from firmware.network.uplink import Uplink
from firmware.network.waiter import Alarm, Waiter
from firmware.state import retained
from firmware.state.schedules import Round
from firmware.state.session import Session
from protocol.sealing import Signer

if TYPE_CHECKING:
    from firmware.network.direct import DirectSender

_RESCUE_SHARE = 2  # a relay spends at most the search budget over this on others


class Link:
    def __init__(self, core: Core) -> None:
        config, clock, calendar, counters = core.config, core.clock, core.calendar, core.counters
        address = config["address"]
        self.radio = radio = Radio(config["channel"], config["tx_power_dbm"], core.meter, counters)
        self.signer = signer = Signer(bytes.fromhex(config["network_key"]))
        self.session = Session(address, bytes.fromhex(config["mote_key"]), clock)
        self.links = links = LinkCounts()
        self.parent = parent = Parent(
            address, radio, signer, clock, calendar, counters, links, core.schedules.is_revoked
        )
        self.waiter = waiter = Waiter(
            clock, radio, parent, core.sleeper, core.watchdog, counters, config["radio_start_ms"]
        )
        self.outbox = outbox = Outbox(parent.forwarding, core.backlog, self.session)
        self.uplink = uplink = Uplink(
            address, radio, signer, clock, calendar, counters, links, waiter, outbox,
            core.schedules.is_revoked,
        )  # fmt: skip
        self._core = core
        self._rescue_budget: Budget | None = None
        waiter.alarms.append(Alarm(core.timetable.round_s, self._sample))
        waiter.alarms.append(Alarm(core.rescue.due_s, self.send_rescue_beacon))
        core.memory.attach(self.session)
        core.memory.attach(links)
        forget_constructors(links, parent.forwarding, parent.downlink)
        forget_constructors(self, radio, signer, self.session, parent, waiter, outbox, uplink)

    def run_round(self, begun: Round, new_records: int) -> bool:
        """True if the parent took everything."""
        from firmware.network.rounds import RoundSlots

        core = self._core
        # Kept out of the caller's frame, where a stale pointer would outlast `unload`.
        slots = RoundSlots(
            core.clock, core.calendar, core.history, self.waiter, self.parent, self.uplink, self.outbox
        )  # fmt: skip
        tried = core.history.tries_parent(begun)
        taken = tried and slots.run(begun, new_records, core.timetable.is_leaf())
        if not taken and begun.duty.sense > 1:
            self.direct_sender().offer_batch(begun)
        return taken

    def direct_sender(self) -> "DirectSender":
        from firmware.network.direct import DirectSender

        core = self._core
        return DirectSender(core.clock, self.waiter, self.uplink, self.outbox, core.backlog)

    def send_rescue_beacon(self) -> None:
        from firmware.network.rescue_beacons import send_rescue_beacon

        core = self._core
        if self._rescue_budget is None:
            most_ms, ppm = core.config["search_credit_ms"], core.config["search_ppm"]
            self._rescue_budget = Budget(
                retained.RESCUE_BUDGET, most_ms // _RESCUE_SHARE, ppm // _RESCUE_SHARE
            )
            core.memory.attach(self._rescue_budget)
        send_rescue_beacon(
            core.rescue, self._rescue_budget, core.clock, core.meter, self.radio, self.parent
        )

    def _sample(self) -> None:
        begun = self._core.timetable.take_round()
        if begun:
            self._core.sampler().sample(begun)
