"""Which of a mote's packets have been seen, and which of its records are in the database."""

from dataclasses import dataclass, field

WINDOW = 512  # packets; relays can hold one back while later ones overtake it
_MAX_GAPS = 200


@dataclass
class Window:
    session: int
    highest: int = -1  # counter
    unseen: list[int] = field(default_factory=list)  # counters below it, within the window

    def admit(self, counter: int) -> bool:
        if counter > self.highest:
            oldest = counter - WINDOW + 1
            skipped = range(max(self.highest + 1, oldest), counter)
            self.unseen = [*(each for each in self.unseen if each >= oldest), *skipped]
            self.highest = counter
            return True
        if counter in self.unseen:
            self.unseen.remove(counter)
            return True
        return False


@dataclass
class Receipts:
    windows: list[Window] = field(default_factory=list)  # of the last two sessions
    stored_key: int = 0  # every record up to here is in the database
    beyond: list[tuple[int, int]] = field(default_factory=list)  # (after, last) of those past a gap

    @property
    def session(self) -> int:
        return self.windows[-1].session if self.windows else 0

    def admit(self, session: int, counter: int) -> bool:
        """True the first time that an authentic packet is seen."""
        if session > self.session:
            self.windows = [*self.windows[-1:], Window(session)]
        return any(window.admit(counter) for window in self.windows if window.session == session)

    def holds(self, key: int) -> bool:
        return key <= self.stored_key or any(after < key <= last for after, last in self.beyond)

    def store(self, after_key: int, last_key: int) -> None:
        """The records after `after_key`, up to `last_key`, have been committed."""
        gaps: list[tuple[int, int]] = []
        for after, last in sorted([*self.beyond, (after_key, last_key)]):
            if after <= self.stored_key:
                self.stored_key = max(self.stored_key, last)
            elif gaps and after <= gaps[-1][1]:
                gaps[-1] = gaps[-1][0], max(gaps[-1][1], last)
            else:
                gaps.append((after, last))
        self.beyond = gaps[:_MAX_GAPS]
