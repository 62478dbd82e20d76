"""The real web server and store, over a made-up network in place of a daemon."""

import math
import random
from contextlib import contextmanager
from dataclasses import replace

from basestation.estimation.live import LiveField
from basestation.records import (
    Batch,
    EnergySample,
    Event,
    LinkStatus,
    MoteStatus,
    NetworkStatus,
    Reading,
    RoundResult,
)
from basestation.site.topology import hops, usable
from basestation.store import Store
from basestation.web.server import serving
from tests.daemon.waiting import reserved_port

NOW_S, DAY_S = 1_814_443_200, 86_400  # noon UTC on 1 July 2027
SPENDING = {"listen": 0.45, "deep": 0.25, "boot": 0.15, "cpu": 0.08, "send": 0.05, "sense": 0.02}


class StandIn:
    storing = True

    def __init__(self, site, rounds_done):
        self.site, self.start_s = site, NOW_S - rounds_done * site.period_s
        self.field = LiveField()
        self.now = NetworkStatus(
            "running",
            NOW_S,
            rounds_done,
            site.rounds,
            tuple(self._motes(rounds_done / site.rounds)),
            dict.fromkeys(site.gateways, True),
            links=tuple(LinkStatus(*pair, site.links[pair]) for pair in usable(site.links)),
            period_s=site.period_s,
            end_s=self.start_s + site.lifetime_s,
        )

    def status(self):
        return self.now

    def change(self, mote=None, **fields):
        """Of one mote's status, or of the network's."""
        if mote:
            motes = (replace(m, **fields) if m.id == mote else m for m in self.now.motes)
            fields = {"motes": tuple(motes)}
        self.now = replace(self.now, **fields)

    def _motes(self, gone):
        site, rng = self.site, random.Random(0)
        depth, links = hops(site.gateways, site.links), usable(site.links)
        for place, mote in enumerate(site.motes.values()):
            if mote.id in site.gateways:
                yield MoteStatus(mote.id, "gateway", "It is a gateway.", label=mote.label)
                continue
            nearer = [b for a, b in links if a == mote.id and depth[b] < depth[a]]
            parent = max(nearer, key=lambda other: site.links[mote.id, other], default=None)
            full_j, used = mote.battery.energy_j, gone * rng.uniform(0.4, 0.8)
            days = (1 - used) / used * gone * site.lifetime_s / DAY_S
            yield MoteStatus(
                mote.id,
                "active" if place % 2 else "resting",
                "It senses in 50 % of the remaining rounds.",
                sensing=bool(place % 2),
                parent=parent if place % 2 else None,
                check_in_parent=parent,
                last_seen_s=NOW_S - rng.uniform(0, 1800),
                battery_v=3.9,
                battery_j=full_j,
                used_j=used * full_j,
                left_j=(1 - used) * full_j,
                days_left=days,
                days_left_range=(0.9 * days, 1.1 * days),
                energy_j={state: share * used * full_j for state, share in SPENDING.items()},
                schedule="applied",
                label=mote.label,
                version="flashed 2027-06-20 09:15",
            )

    def history(self, sensors=(("temperature", "Cel", 15),), skips=lambda place, number: False):
        """The mote in place n of the site reads n tenths above a daily wave."""
        batch, rounds = Batch(), self.now.round
        motes = [mote for mote in self.now.motes if mote.state != "gateway"]
        for number in range(rounds + 1):
            time_s = self.start_s + number * self.site.period_s
            wave = 5 * math.cos(2 * math.pi * (time_s - NOW_S) / DAY_S)
            batch.rounds.append(RoundResult(number, time_s, len(motes)))
            for place, mote in enumerate(motes):
                batch.readings += [
                    Reading(time_s, number, mote.id, name, round(mean + wave + place / 10, 3), unit)
                    for name, unit, mean in sensors
                    if not skips(place, number)
                ]
                if number % 12 == 0:
                    used_j, full_j = mote.used_j * number / rounds, mote.battery_j
                    sample = (time_s, mote.id, {}, used_j, full_j - used_j, full_j / 50, 3.9)
                    batch.energy.append(EnergySample(*sample))
        batch.events += [Event(self.start_s, "joined", mote.id, "joined") for mote in motes]
        return batch


@contextmanager
def served(daemon, state, batch, host="127.0.0.1"):
    """Gives the dashboard's address."""
    with Store.open(state, durable=False) as store:
        store.commit(batch, len)
    with reserved_port() as port, serving(daemon, state, f"{host}:{port}"):
        yield f"http://{host}:{port}/"
