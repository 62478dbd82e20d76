"""The round that keeps motes and targets from being silent for too long."""

import numpy as np

from basestation.errors import InputError
from basestation.planning.network import Column, Network
from basestation.planning.search import spanning_round
from basestation.selection.program import Vector
from basestation.site.model import Site


def silence_round(site: Site, network: Network, budget_j: Vector) -> tuple[Column, int] | None:
    """A round that hears from all that may not stay silent, and the most rounds between two."""
    number = {name: mote for mote, name in enumerate(network.ids) if network.report_bytes[mote]}
    demands = [(frozenset([mote]), s) for mote, s in site.floors.mote_silence_s.items()]
    demands += site.floors.target_silence_s
    # Nothing can be done for a mote that is unreachable or dead.
    options = [
        ({number[m] for m in motes if m in number}, silence_s) for motes, silence_s in demands
    ]
    options = [(motes, silence_s) for motes, silence_s in options if motes]
    if not options:
        return None
    interval = int(min(silence_s for _, silence_s in options) // site.period_s)
    if not interval:
        raise InputError(
            "floors: a silence shorter than the period is impossible; shorten the period"
        )
    sense: set[int] = set()
    for motes, _ in sorted(options, key=lambda option: len(option[0])):
        if not motes & sense:
            unmet = [others for others, _ in options if not others & sense]
            sense.add(max(sorted(motes), key=lambda mote: sum(mote in others for others in unmet)))
    while network.utility(network.names(sense)) < site.floors.utility and sense < set(
        number.values()
    ):
        rest = [name for name in number if number[name] not in sense]
        sense.add(number[rest[int(np.argmax(network.utility.gains(network.names(sense), rest)))]])
    return spanning_round(network, 1 / np.clip(budget_j, 1e-9, 1e9), sense), interval
