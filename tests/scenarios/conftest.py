from contextlib import ExitStack

import pytest

from basestation.simulation.rig import Rig
from tests.sites import LADDER, make_site


class Network(Rig):
    """A rig that remembers which (mote, round) pairs were truly sampled."""

    def begin(self):
        self.run_to_round(-0.1)
        self.taken, start_s = set(), self.round_start_s(0)
        self.world.on_sample = lambda mote, time_s: self.taken.add(
            (mote, round((time_s - start_s) / self.site.period_s))
        )

    def stored(self):
        pairs = [(reading.mote, reading.round) for reading in self.store.readings()]
        assert len(pairs) == len(set(pairs))
        return set(pairs)

    def finish(self):
        """What was taken but never stored."""
        self.run_to_round(self.site.rounds + 30)
        assert not self.events("error")
        return self.taken - self.stored()

    def events(self, kind):
        return [event for event in self.store.events(-1) if event.kind == kind]

    def status_of(self, mote_id):
        return next(mote for mote in self.controller.status().motes if mote.id == mote_id)


@pytest.fixture
def network(tmp_path_factory):
    with ExitStack() as stack:

        def start(edges=LADDER, *, before=None, engine="cpython", seed=0, **keys):
            folder = tmp_path_factory.mktemp("site")
            rig = stack.enter_context(
                Network(make_site(folder, edges, **keys), folder, engine=engine, seed=seed)
            )
            rig.folder = folder
            if before:
                before(rig)
            rig.begin()
            return rig

        yield start
