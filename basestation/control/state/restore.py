"""Whether a restore from a backup has left a gap in the readings.

Motes drop a reading once it is acknowledged, so those that the old host stored after the backup
cannot be sent again. Each mote's first word after the restore says from when it still has them.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from basestation.control.state.owner import Owner


@dataclass
class Restore(Owner):
    backup_s: float = 0.0  # the Unix time of the backup that was last restored
    unchecked: list[str] = field(default_factory=list)  # motes
    gap: tuple[int, int] | None = None  # in network time
    found_s: float = 0.0

    def begin(self, backup_s: float, motes: Iterable[str]) -> None:
        if backup_s != self.backup_s:
            self.backup_s, self.unchecked, self.gap = backup_s, sorted(motes), None

    def checked(self, mote: str, gap: tuple[int, int] | None, now_s: float) -> None:
        self.unchecked.remove(mote)
        if gap:
            known = self.gap or gap
            self.gap, self.found_s = (min(known[0], gap[0]), max(known[1], gap[1])), now_s
