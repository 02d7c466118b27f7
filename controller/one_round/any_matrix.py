"""The paper's path pairs, for a measurement matrix of one's own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from frantic.controller.arrays import Floats, Ints
from frantic.controller.one_round.decoding.decoder import rows_decoded
from frantic.controller.one_round.decoding.pairs import Pairs
from frantic.controller.one_round.planning.node_bounces import NodeBounces
from frantic.controller.one_round.planning.path_pairs import PathPairs, Router, name_probes
from frantic.controller.one_round.round import OneRound
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import PlanOptions
from frantic.controller.plans.plan import Plan
from frantic.controller.topology.builder import as_topology
from frantic.controller.topology.graph import Graph
from frantic.controller.topology.model import Mode, Topology
from frantic.controller.topology.regions import find_regions
from frantic.controller.walks.walk import Walk, with_bounces
from frantic.errors import InputError

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

# The walks of all rows together take four bytes of memory for each hop.
_MOST_HOPS = 200_000_000


def path_pairs(
    graph: Topology | nx.Graph[Any],
    matrix: Any,
    *,
    mode: Mode = "link",
    monitors: Sequence[str] = (),
    max_hops: int | None = None,
) -> Plan:
    """A plan with a pair of walks P and Q for each row of a matrix of whole numbers.

    Its columns are the topology's links, or in the `mode` "node" its nodes. It may be sparse, and a
    negative weight bounces on P. `pair_measurements` then gives the matrix times the delays. A row
    whose walks need more than `max_hops` is refused.

    In the mode "node", the weight of the monitor that sends a pair is not chosen, but is what the
    bounces leave over. So the measurements are right only while the monitors are not congested.

    >>> import networkx as nx, pandas as pd
    >>> plan = path_pairs(nx.path_graph(4), [[1, 0, 2], [0, 3, 1]])
    >>> delays = [5.0 * (probe.links == 2).sum() for probe in plan.probes]
    >>> pair_measurements(plan, pd.DataFrame({"probe": list(plan.index), "delay_ms": delays}))
    array([10.,  5.])
    """
    topology = as_topology(graph)
    options = PlanOptions(k=1, mode=mode, monitors=monitors)  # type: ignore[arg-type]
    weights = _whole_weights(matrix, topology.count(mode), mode)
    network = Graph.of(topology)
    regions = find_regions(topology, network, mode, options.monitors, decompose=False)
    router = Router(network, regions.monitors, mode)

    pairs: list[PathPairs] = []
    for row in range(weights.shape[0]):
        own = slice(*weights.indptr[row : row + 2])
        members = weights.indices[own].astype(int)
        if not any(np.isin(members, items).all() for items in regions.items):
            raise InputError(f"no one monitor can reach all the {mode}s of row {row}")
        # A row of zeros has a P and a Q that are the same, and any short walk serves.
        walk = router.steiner(members if len(members) else regions.items[0][:1])
        spanning, weighted = _pair(router, walk, members, weights.data[own])
        longest = max(len(spanning.links), len(weighted.links))
        if max_hops is not None and longest > max_hops:
            raise InputError(f"row {row} needs a walk of {longest:,} hops; the cap is {max_hops:,}")
        pairs.append([(spanning, weighted)])
    return Plan(topology, mode, tuple(name_probes(topology, pairs)))


def pair_measurements(
    plan: Plan, busy: pd.DataFrame, baseline: pd.DataFrame | None = None
) -> Floats:
    """Each path pair's measurement in ms, in the plan's order; NaN if one of its walks was lost.

    The tables are as for `decode`, and each probe's delay is taken from its packets as it is there.
    """
    pairs = Pairs(plan)
    if not len(pairs):
        raise InputError("this plan has no path pairs")
    quiet = None if baseline is None else Measurements.of(plan, baseline)
    measured = OneRound(plan, quiet=quiet, busy=Measurements.of(plan, busy))
    return pairs.differences(rows_decoded(plan, *measured.epochs, measured.resolution_ms).extra_ms)


def _whole_weights(matrix: Any, columns: int, mode: Mode) -> sparse.csr_array[Any]:
    try:
        given: Any = matrix if sparse.issparse(matrix) else np.asarray(matrix, float)
        weights: sparse.csr_array[Any] = sparse.csr_array(given, dtype=float, copy=True)
    except (TypeError, ValueError):
        raise InputError("the matrix must be a table of numbers, with rows of one length") from None
    if weights.shape[1:] != (columns,) or not weights.shape[0]:
        raise InputError(
            f"the matrix needs a row or more, and a column for each of the {columns:,} {mode}s; "
            f"its shape is {weights.shape}"
        )
    weights.sum_duplicates()
    weights.eliminate_zeros()
    if not np.isfinite(weights.data).all() or np.any(weights.data % 1):
        raise InputError("the weights must be whole numbers, since each is a number of bounces")
    if 2 * np.abs(weights.data).sum() > _MOST_HOPS:
        raise InputError(f"these weights would take more than {_MOST_HOPS:,} hops in all")
    return sparse.csr_array(weights.astype(np.int64))


def _pair(router: Router, walk: Walk, members: Ints, weights: Ints) -> tuple[Walk, Walk]:
    if router.mode == "node":
        return NodeBounces(router.graph.ends, walk, members, weights[:, None]).pairs()[0]
    places = router.places(walk, members)
    spanning = with_bounces(walk.links, places, members, (-weights).clip(min=0))
    weighted = with_bounces(walk.links, places, members, weights.clip(min=0))
    return Walk(walk.start, spanning), Walk(walk.start, weighted)
