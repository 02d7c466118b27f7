"""Probes a network and says what is wrong with it. It never sees the truth.

The names listed here are the public API. The modules behind them may change.
"""

from frantic.controller.baseline.file import read_baseline, write_baseline
from frantic.controller.baseline.model import Baseline
from frantic.controller.diagnosis import Diagnosis, Down, Estimate, Lossy
from frantic.controller.network.network import Network
from frantic.controller.network.replay import decode
from frantic.controller.network.walks import Walks
from frantic.controller.one_round.any_matrix import pair_measurements, path_pairs
from frantic.controller.one_round.decoding.shofa import ShoFaInt
from frantic.controller.one_round.follow_up import follow_up
from frantic.controller.one_round.planning.planner import make_plan
from frantic.controller.operations.connect import connect
from frantic.controller.plans.file import read_plan, write_plan
from frantic.controller.plans.measurements import read_measurements, write_measurements
from frantic.controller.plans.plan import Plan, Probe
from frantic.controller.topology.model import Topology
from frantic.controller.topology.sources import load_topology
from frantic.errors import InputError, RunError

__all__ = [
    "Baseline",
    "Diagnosis",
    "Down",
    "Estimate",
    "InputError",
    "Lossy",
    "Network",
    "Plan",
    "Probe",
    "RunError",
    "ShoFaInt",
    "Topology",
    "Walks",
    "connect",
    "decode",
    "follow_up",
    "load_topology",
    "make_plan",
    "pair_measurements",
    "path_pairs",
    "read_baseline",
    "read_measurements",
    "read_plan",
    "write_baseline",
    "write_measurements",
    "write_plan",
]
