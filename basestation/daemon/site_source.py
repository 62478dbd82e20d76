"""The site that a daemon runs: its file, the command line's overrides, and the API's."""

import json
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from basestation.files.documents import parse_json, read_json
from basestation.files.locations import noting_locations
from basestation.files.saving import save_json
from basestation.loading import load_site
from basestation.site.model import Site


class SiteSource:
    def __init__(
        self,
        path: Path,
        state_dir: Path,
        lifetime: str | None,
        battery: str | None,
        period: str | None = None,
        latency: str | None = None,
    ) -> None:
        self._path = path
        self._changes_path = state_dir / "changes.json"
        self._lifetime = lifetime
        self._battery = battery
        self._period = period
        self._latency = latency
        self._lock = threading.Lock()
        self._stamps = {path: _stamp(path), self._changes_path: _stamp(self._changes_path)}

    def load(self) -> Site:
        with self._lock:
            self._stamps = {path: _stamp(path) for path in self._stamps}
            with noting_locations() as named:
                try:
                    site = self._load(self._changes())
                finally:  # so that mending a file which was wrong from the start is seen too
                    self._watch(named.values())
            self._watch(site.tables)
            return site

    def modified(self) -> bool:
        return any(_stamp(path) != stamp for path, stamp in self._stamps.items())

    def change(self, key: str, value: Any) -> None:
        """Override `utility` or `lifetime`, or stop doing so if None. A bad value changes nothing."""
        with self._lock:
            changes = self._changes() | {"format": 1, key: value}
            # As it will be read back, so that nothing is saved that would stop the next start.
            self._load(parse_json(json.dumps(changes), Path(key)))
            save_json(self._changes_path, changes)

    def _watch(self, paths: Iterable[Path]) -> None:
        self._stamps = {path: _stamp(path) for path in paths} | self._stamps

    def _changes(self) -> dict[str, Any]:
        return dict(read_json(self._changes_path, [])) if self._changes_path.exists() else {}

    def _load(self, changes: dict[str, Any]) -> Site:
        lifetime = changes.get("lifetime") or self._lifetime
        return load_site(
            self._path,
            lifetime,
            self._battery,
            period=self._period,
            latency=self._latency,
            utility=changes.get("utility"),
        )


def _stamp(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None
