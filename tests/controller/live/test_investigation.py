import numpy as np

from frantic.controller import load_topology, make_plan
from frantic.controller.decoding.measurements import Measurements
from frantic.controller.live.inquiry import FirstRound
from frantic.controller.live.investigation import Investigation
from frantic.controller.planning.batch import Pace


class Healthy:
    def send(self, batch, update):
        probe, at_s, _ = batch.schedule(Pace())
        yield Measurements(probe, at_s, batch.plan.hops[probe].astype(float))


def test_both_epochs_are_spread_over_the_same_seconds():
    plan = make_plan(load_topology("topozoo/Geant2012"), k=3)
    investigation = Investigation(plan.topology, None, FirstRound(plan))
    investigation.take_baseline(Healthy())
    investigation.diagnose(Healthy())
    first = investigation.inquiry.first
    assert np.array_equal(first.quiet.sent_s, first.busy.sent_s)
    assert np.ptp(first.busy.sent_s) > 2
