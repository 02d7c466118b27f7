"""A watch's history at its fullest: a year on 1,000 links, with more incidents than it keeps."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from frantic.controller import load_topology
from frantic.controller.narrowing.narrower import FollowedFault
from frantic.controller.operations.history import database
from frantic.controller.operations.history.reading import Period, history_in
from frantic.controller.operations.history.writing import Cycle, Link, Moment, Ongoing, Writer

_DAY_S = 86_400
_FAULTS_AT_ONCE = 40
_FAULT = FollowedFault("lossy", "forward", loss=0.03)


def _cycle_times_s(now_s: float) -> Iterator[float]:
    """One cycle in each slot that is kept makes the file as large as any number of cycles would."""
    start_s = now_s - 410 * _DAY_S
    for span_s, days_left in ((_DAY_S, 31), (3600, 3), (300, 0)):
        end_s = now_s - days_left * _DAY_S
        yield from np.arange(start_s, end_s, span_s).tolist()
        start_s = end_s


def write_a_year(folder: Path) -> None:
    topology = load_topology("random:400,1000,1")
    links = [Link(ends, i, i, {"circuit": f"c-{i}"}, 1) for i, ends in enumerate(topology.links)]
    rng = np.random.default_rng(0)
    writer = Writer(folder)
    for now_s in _cycle_times_s(time.time()):
        faulty, unseen = rng.choice(len(links), (2, _FAULTS_AT_ONCE), replace=False).tolist()
        ongoing = [Ongoing("lossy", now_s, link, _FAULT) for link in faulty]
        ongoing += [Ongoing(database.UNSEEN, now_s, link) for link in unseen]
        cycle = Cycle(now_s - 30, now_s + 60, rng.random((len(links), 2)))
        writer.add(Moment(now_s, links, ongoing, cycle))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_a_year(folder)
        stated = database.BYTES_BESIDES + 1000 * database.BYTES_A_LINK
        size = (folder / database.HISTORY).stat().st_size
        print(f"The file has {size / 1e6:.0f} MB, which is {size / stated:.2f} of its stated size.")
        for days, between in ((1, False), (365, True), (365, False)):
            started_s = time.perf_counter()
            period = Period(time.time() - days * _DAY_S, time.time())
            with history_in(folder) as history:
                links = history.links_between("0", "399", period) if between else []
                found = history.incidents(period, links)
                history.gaps(period, period.until_s)
                if links:
                    history.series(links, period)
            took_s = time.perf_counter() - started_s
            where = "one path" if between else "all links"
            print(f"{days} days on {where}: {len(found):,} incidents in {took_s:.2f} s")


if __name__ == "__main__":
    main()
