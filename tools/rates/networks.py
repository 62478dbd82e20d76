"""The reference networks: between them they join, relay, check in, and sleep in both ways."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from basestation.simulation.rig import Rig
from tests.release import fixtures
from tests.release.boards import flash_files
from tests.sites import make_site
from tools.rates.fitting import Counts
from tools.rates.recording import CountingEngine


class NetworkFailed(Exception):
    """Work that was counted in a broken network would say little."""


class Network(NamedTuple):
    edges: str
    period: str
    rounds: int
    latency: str = "none"


# The release's images exist for g, a, b and c only.
_SMALL = (Network("g-a a-b b-c", "5 min", 5), Network("g-a a-b a-c b-c", "1 min", 32))
_WIDE = Network("g-a g-b a-b a-c a-d a-e b-e b-f c-d e-f d-h", "1 min", 12)
# Records are packed for a batch of rounds, and for a check-in.
_WAITING = (Network("g-a a-b", "1 min", 21, "5 min"), Network("g-a a-b", "30 s", 45, "10 min"))


def released_application() -> dict[str, bytes]:
    files = fixtures.mote_files()
    return {path[6:]: content for path, content in files.items() if path.startswith("/app0/")}


def count(released: bool) -> tuple[Counts, bytes]:
    """The work, and the loader that started it."""
    counts = Counts()
    for network in _SMALL if released else (*_SMALL, _WIDE, *_WAITING):
        with tempfile.TemporaryDirectory() as folder:
            loader = _run(network, Path(folder), released, counts)
    return counts, loader


def _run(network: Network, folder: Path, released: bool, counts: Counts) -> bytes:
    fixtures.images(folder)  # with their keys, so that a count repeats exactly
    site = make_site(
        folder,
        network.edges,
        period=network.period,
        latency=network.latency,
        lifetime="6 h",
        battery="2 Ah",
    )
    with Rig(site, folder, engine="micropython") as rig:
        for mote, board in rig.world.boards.items():
            if released:
                board.chip.flash.replace(flash_files((folder / f"{mote}.bin").read_bytes()))
            board.chip.program = CountingEngine(board, counts)
        rig.run_to_round(network.rounds)
        heard = {reading.mote for reading in rig.store.readings()}
        for mote, board in rig.world.boards.items():
            if board.chip.crashes or not (mote in heard or mote in site.gateways):
                said = "".join(board.chip.console)
                raise NetworkFailed(f"{mote} of {network} crashed or sent no reading\n{said}")
        print(f"Counted {network}")
        return board.chip.flash.files["/main.py"]
