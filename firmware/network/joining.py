"""Finding a parent for one check-in.

Gateways start a wave of beacons, which moves one hop outwards in each step. A mote takes a parent
from a step before its own, so no loop can form. To meet the wave it first needs the time.

    CALLING_GATEWAY  A gateway is always awake, so its neighbours call at once.
    ASKING           A lost mote asks any gateway the time, with its unsent records attached.
    GETTING_TIME     It gets the time in the way that `search` chose, while the window lasts.
    FOLLOWING_WAVE   It listens to the wave, and calls the best parent in its own turn.

Each state goes on to a later one, or ends in one of these:

    ATTACHED         A parent has replied, and the check-in can go on.
    TIME_LEARNT      The clock is right again, and by it this is no time for a check-in.
    UNANSWERED       Beacons were heard, but no parent replied.
    NOTHING_HEARD
"""

from firmware.board.clock import CONFIRMED, Clock
from firmware.board.radio import EVERYONE, Radio
from firmware.network import search
from firmware.network.beacons import Beacons
from firmware.network.candidates import Candidates
from firmware.network.outbox import Outbox
from firmware.network.parent_choice import ParentChoice
from firmware.network.uplink import Uplink
from firmware.network.waiter import Waiter
from firmware.state.calendar import KnownCalendar
from protocol import frames
from protocol.schedule import NO_PARENT
from protocol.timing import LEAD_MS, MAX_HOPS, POLL_SLEEP_MS, STEP_MS

CALLING_GATEWAY, ASKING, GETTING_TIME, FOLLOWING_WAVE = range(4)
ATTACHED, TIME_LEARNT, UNANSWERED, NOTHING_HEARD = range(4, 8)

_GATEWAY_TRIES = 6
_LIKELY_TRIES = 5
_UNLIKELY_TRIES = 2
_ASKING_TRIES = 3
_MOST_UNACKNOWLEDGED = 16  # uploads
_CALL_GAP_MS = 200
_MOST_EARLY_MS = 20_000  # a gateway has the downlink packets by then
_WAVE_MS = (MAX_HOPS + 1) * STEP_MS


class Joining:
    """One attempt. `wants` is the mote's own address, then those of its descendants."""

    def __init__(
        self,
        clock: Clock,
        calendar: KnownCalendar,
        radio: Radio,
        waiter: Waiter,
        uplink: Uplink,
        outbox: Outbox,
        beacons: Beacons,
        choice: ParentChoice,
        history: search.Search,
    ) -> None:
        self.check_in_s = 0  # the one that it joins, which may not be the one that it expected
        self.reply: frames.Reply | None = None  # the parent's first
        self._clock = clock
        self._calendar = calendar
        self._radio = radio
        self._waiter = waiter
        self._uplink = uplink
        self._outbox = outbox
        self._beacons = beacons
        self._choice = choice
        self._search = history
        self._wanted = choice.wanted()
        self._candidates = Candidates(
            self._wanted, choice.failures, choice.avoided, choice.is_doubted()
        )
        self._window = search.Window(search.ASK_ONLY, 0, 0)
        self._wants: tuple[int, ...] = ()
        self._heard = False
        self._blamed = False  # only the first parent that does not answer is avoided

    def run(self, check_in_s: int, window: search.Window, wants: tuple[int, ...]) -> int:
        """Gives the state that it ended in. `check_in_s` is 0 if the mote has no time."""
        self.check_in_s, self._window, self._wants = check_in_s, window, wants
        steps = (self._call_gateway, self._ask, self._get_time, self._follow_wave)
        state = CALLING_GATEWAY
        while state < ATTACHED:
            state = steps[state]()
        return state

    def _call_gateway(self) -> int:
        address, call_ms, mac = self._wanted
        is_gateway = address != NO_PARENT and call_ms < STEP_MS and mac != EVERYONE
        if not is_gateway or not self.check_in_s or self._window.way == search.POLL:
            return ASKING
        if not self._attach(address, mac, _GATEWAY_TRIES):
            return ASKING
        called_off = self._calendar.current.next_check_in_s(self.check_in_s - 1) != self.check_in_s
        return ATTACHED if self._is_near() and not called_off else TIME_LEARNT

    def _ask(self) -> int:
        """A mote that can be heard, but has gone deaf, still delivers in this way.

        The records count as sent, and the next acknowledgement shows whether they must go again.
        """
        if not self._search.is_lost():
            return GETTING_TIME
        self._uplink.address_to(frames.ANYONE, EVERYONE)
        if self._clock.trust == CONFIRMED:
            self._outbox.allow_own(_MOST_UNACKNOWLEDGED)
        while True:
            packets = self._outbox.next_packets(frames.UPLOAD_ROOM)
            reply = self._uplink.ask_time(_ASKING_TRIES, packets)
            self._outbox.delivered()
            if reply or self._outbox.is_empty():
                break
        self._outbox.close(0)
        return self._with_time() if reply else GETTING_TIME

    def _get_time(self) -> int:
        way, _, until_ms = self._window
        if way == search.SURE:
            return FOLLOWING_WAVE
        if way == search.POLL:
            return self._poll(until_ms)
        clock, lost = self._clock, self._search.is_lost()
        began_ms = call_ms = clock.now_ms()
        while way != search.ASK_ONLY and (now_ms := clock.now_ms()) < until_ms:
            if way == search.CALL and now_ms >= call_ms:
                if self._attach(self._wanted.address, self._wanted.mac, 1):
                    return ATTACHED
                call_ms = clock.now_ms() + _CALL_GAP_MS
            frame = self._waiter.listen(call_ms if way == search.CALL else until_ms)
            beacon = self._beacons.accept(frame, lost)
            if beacon:
                waited_ms = clock.now_ms() - began_ms
                self._beacons.set_clock(beacon)
                self._search.note_wait(self.check_in_s, self._early_ms() + waited_ms, waited_ms)
                self._candidates.note(beacon, self._radio.sender_mac, self._radio.rssi)
                if beacon.level == frames.NO_LEVEL:
                    return self._with_time()
                self._heard = True
                self.check_in_s = beacon.second + (beacon.ms - beacon.level * STEP_MS) // 1000
                return FOLLOWING_WAVE
        return NOTHING_HEARD

    def _poll(self, until_ms: int) -> int:
        address, call_ms, mac = self._wanted
        if call_ms >= STEP_MS and self._hear_sync_beacon():  # a gateway would answer at once
            return self._with_time()
        self._uplink.address_to(address, mac)
        while self._clock.now_ms() < until_ms:
            reply = self._uplink.poll_time()
            if reply and self._early_ms() <= -_WAVE_MS:
                break  # the parent is awake for a round, and may have missed the check-in too
            if reply:
                # A relay that answers in its step will not be awake for long.
                in_step = 0 < reply.level < frames.NO_LEVEL and self._is_near()
                if in_step and self._attach(address, mac, _LIKELY_TRIES):
                    return ATTACHED
                return self._with_time()
            self._waiter.sleep_for(POLL_SLEEP_MS)
        return NOTHING_HEARD

    def _hear_sync_beacon(self) -> bool:
        clock, trial_ms = self._clock, self._search.sync_trial_ms(self._window)
        if not trial_ms:
            return False
        began_ms, beacon = clock.now_ms(), None
        while not beacon and clock.now_ms() < began_ms + trial_ms:
            beacon = self._beacons.accept(self._waiter.listen(began_ms + trial_ms), False)
        self._search.note_trial(clock.now_ms() - began_ms, beacon is not None)
        if beacon:
            self._beacons.set_clock(beacon)
        return beacon is not None

    def _with_time(self) -> int:
        """What to do, now that the clock has been set by something other than the wave."""
        self._heard = True
        if not self._is_near():
            self.check_in_s = self._calendar.current.next_check_in_s(self._clock.now_s() - 1)
        return FOLLOWING_WAVE if self._is_near() else TIME_LEARNT

    def _is_near(self) -> bool:
        return -_WAVE_MS < self._early_ms() < _MOST_EARLY_MS

    def _early_ms(self) -> int:
        return self._clock.ms_at(self.check_in_s) - self._clock.now_ms()

    def _follow_wave(self) -> int:
        clock, candidates = self._clock, self._candidates
        start_ms = clock.ms_at(self.check_in_s)
        turn_ms = self._wanted.call_ms % STEP_MS
        if self._choice.is_settled():
            self._waiter.radio_on_at(start_ms + self._wanted.call_ms)
        else:
            beacons_ms = start_ms + self._wanted.call_ms - turn_ms
            self._waiter.radio_on_at(beacons_ms - LEAD_MS - clock.uncertainty_ms)
        decide_ms = clock.now_ms()
        while clock.now_ms() < start_ms + candidates.give_up_ms():
            beacon = self._beacons.accept(self._waiter.listen(decide_ms), False)
            if beacon:
                self._heard = True
                candidates.note(beacon, self._radio.sender_mac, self._radio.rssi)
            level, into_ms = divmod(clock.now_ms() - start_ms, STEP_MS)
            address = candidates.choose(level, into_ms)
            if address is None:
                decide_ms = start_ms + (level + (into_ms >= turn_ms)) * STEP_MS + turn_ms
            elif self._call(address):
                return ATTACHED
            else:
                decide_ms = clock.now_ms()
        return UNANSWERED if self._heard else NOTHING_HEARD

    def _call(self, address: int) -> bool:
        chosen, choice = self._candidates.heard[address], self._choice
        chosen.tries += 1
        likely = chosen.beacons or (address == self._wanted.address and chosen.tries == 1)
        if self._attach(address, chosen.mac, _LIKELY_TRIES if likely else _UNLIKELY_TRIES):
            return True
        if choice.failures and chosen.beacons and not self._blamed:
            choice.avoid(address)
            self._blamed = True
        return False

    def _attach(self, address: int, mac: bytes, tries: int) -> bool:
        """A leaf with no news has put its report in the outbox, and needs no second upload."""
        flags = frames.CHECK_IN | frames.FIRST | (0 if self._outbox.is_empty() else frames.LAST)
        self._uplink.address_to(address, mac)
        self.reply = self._uplink.send(flags, tries, 0, self._wants)
        in_step = self.reply is not None and self.reply.level != frames.NO_LEVEL
        return in_step and self._clock.trust == CONFIRMED
