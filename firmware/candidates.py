"""The parents that a mote could call in one muster, and which to call next."""

from protocol import frames
from protocol.schedule import NO_PARENT
from protocol.timing import LATE_STEPS, MAX_HOPS, STEP_MS


class Candidate:
    def __init__(self, level: int, mac: bytes) -> None:
        self.level = level
        self.mac = mac
        self.beacons = 0
        self.rssi = -128
        self.tries = 0


class Candidates:
    def __init__(self, wanted: int, turn_ms: int, mac: bytes) -> None:
        self.heard: dict[int, Candidate] = {}
        self._wanted = wanted
        self._turn_ms = turn_ms
        if wanted != NO_PARENT:
            self.heard[wanted] = Candidate(turn_ms // STEP_MS, mac)  # worth a try unheard

    def note(self, beacon: frames.Notice, mac: bytes, rssi: int) -> None:
        if beacon.level == frames.NO_LEVEL:
            return
        candidate = self.heard.get(beacon.sender)
        if candidate is None or candidate.level != beacon.level:  # it may have come a step late
            candidate = self.heard[beacon.sender] = Candidate(beacon.level, mac)
        candidate.mac, candidate.rssi = mac, rssi
        candidate.beacons += 1

    def choose(self, level: int, into_ms: int, failures: int, shunned: int) -> "int | None":
        """Whom to call now. A mote keeps to its own turn in whichever step it calls."""
        wanted = self._wanted
        if into_ms < self._turn_ms % STEP_MS:
            return None
        first = self.heard.get(wanted) if wanted != shunned else None
        if first and not first.tries and first.level == level and (first.beacons or not failures):
            return wanted
        if level < self._turn_ms // STEP_MS:
            return None
        # A beacon or two arrive over almost any link; be choosy until that has cost a muster.
        least = max(1, 3 - failures)
        ranked = [
            (address != shunned, candidate.beacons, candidate.rssi, address)
            for address, candidate in self.heard.items()
            if candidate.level == level and not candidate.tries and candidate.beacons >= least
        ]
        if ranked:
            return max(ranked)[3]
        # A parent that misses one of its usual children waits for a few more steps.
        waiting = first and first.tries < 2 and 0 <= level - first.level < LATE_STEPS
        return wanted if waiting else None

    def give_up_ms(self) -> int:
        """From the muster's start. The wave has passed once a few steps have brought no beacon."""
        last_level = max([other.level for other in self.heard.values()] or [MAX_HOPS])
        return min(last_level + 4, MAX_HOPS + 1) * STEP_MS
