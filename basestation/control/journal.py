"""Gathers what is to be stored next, and stamps it with UTC."""

from basestation.control.state.utc import UtcMap
from basestation.records import Batch, Correction, EnergySample, Event, Reading, RoundResult

_MOST_EVENTS_HELD = 1000


class Journal:
    def __init__(self, utc: UtcMap) -> None:
        self._utc = utc
        self._batch = Batch()

    def utc_s(self, network_s: float) -> float:
        return self._utc.utc_s(network_s)

    def stray_s(self, second: int) -> float:
        return self._utc.stray_s(second)

    def event(self, network_s: float, kind: str, mote: str | None, text: str) -> None:
        self._batch.events.append(Event(self.utc_s(network_s), kind, mote, text))

    def readings(self, readings: list[Reading]) -> None:
        self._batch.readings += readings

    def energy(self, sample: EnergySample) -> None:
        self._batch.energy.append(sample)

    def round(self, number: int, start_s: int, planned: float) -> None:
        self._batch.rounds.append(RoundResult(number, self.utc_s(start_s), planned))

    def correct(self, correction: Correction) -> None:
        """The store corrects what it holds. What has not reached it is corrected here."""
        batch = self._batch
        batch.corrections.append(correction)
        batch.readings = correction.applied(batch.readings)
        batch.energy = correction.applied(batch.energy)
        batch.rounds = correction.applied(batch.rounds)
        batch.events = correction.applied(batch.events)

    def is_empty(self) -> bool:
        batch = self._batch
        return not (batch.readings or batch.rounds or batch.events or batch.corrections)

    def take(self) -> Batch:
        batch, self._batch = self._batch, Batch()
        return batch

    def put_back(self, batch: Batch) -> None:
        """It could not be stored. Its readings were not acknowledged, so they will come again."""
        events = batch.events[-_MOST_EVENTS_HELD:]
        self._batch = Batch(rounds=batch.rounds, events=events, corrections=batch.corrections)
