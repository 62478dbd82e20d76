"""All the owners, as the `state` table holds them. Only the controller sees them together."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import TypeVar

from basestation.control.state import released
from basestation.control.state.alerts import Alerts
from basestation.control.state.calendar import CheckIns
from basestation.control.state.channels import Channels
from basestation.control.state.clock import NetworkClock
from basestation.control.state.ledger import Ledger
from basestation.control.state.links import LinkEstimates
from basestation.control.state.owner import NEWER, Owner, Saver
from basestation.control.state.plans import Plans
from basestation.control.state.restore import Restore
from basestation.control.state.rounds import Rounds
from basestation.control.state.sessions import Sessions
from basestation.control.state.utc import UtcMap
from basestation.errors import InputError

FORMAT = 2
_FORMAT_KEY = "progress"  # where every release looks for it
_RESTORED_KEY = "restored"  # written by `motewise restore`
_MOTE = "mote "

Kind = TypeVar("Kind", bound=Owner)


class State:
    def __init__(self, rows: Mapping[str, str]) -> None:
        self._owners: dict[str, Owner] = {}
        self._saver = Saver()
        try:
            self._load(rows)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"the controller's state is damaged ({type(error).__name__}); restore a backup"
            ) from error

    def changes(self, minor_too: bool, ledgers_too: bool = True) -> dict[str, str]:
        """The rows to store. Call `committed` once they are."""
        owners = self._owners
        if ledgers_too:
            owners = owners | {_MOTE + mote: ledger for mote, ledger in self.ledgers.items()}
        rows = self._saver.changes(owners, minor_too)
        if rows:
            rows[_FORMAT_KEY] = json.dumps({"format": FORMAT})
        return rows

    def committed(self) -> None:
        self._saver.committed()

    def _load(self, rows: Mapping[str, str]) -> None:
        version = json.loads(rows[_FORMAT_KEY])["format"] if _FORMAT_KEY in rows else FORMAT
        if version > FORMAT:
            raise InputError(NEWER)
        migrated = released.fields_by_key(rows) if version == 1 else None

        def read(key: str, kind: type[Kind]) -> Kind:
            if migrated is not None:
                return kind.from_fields(migrated.get(key, {}))
            return kind.from_json(rows[key]) if key in rows else kind()

        def own(key: str, kind: type[Kind]) -> Kind:
            owner = self._owners[key] = read(key, kind)
            return owner

        self.clock = own("time", NetworkClock)
        self.utc = own("utc", UtcMap)
        self.rounds = own("rounds", Rounds)
        self.check_ins = own("calendar", CheckIns)
        self.sessions = own("sessions", Sessions)
        self.plans = own("plans", Plans)
        self.channels = own("channels", Channels)
        self.links = own("links", LinkEstimates)
        self.alerts = own("alerts", Alerts)
        self.restore = own("restore", Restore)
        self.ledgers: dict[str, Ledger] = defaultdict(Ledger)  # gateways have one too
        for key in migrated or rows:
            if key.startswith(_MOTE):
                self.ledgers[key.removeprefix(_MOTE)] = read(key, Ledger)
        if _RESTORED_KEY in rows:
            heard = (mote for mote, ledger in self.ledgers.items() if ledger.health)
            self.restore.begin(json.loads(rows[_RESTORED_KEY])["backup_s"], heard)
