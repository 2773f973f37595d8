"""Each asset's probability of a job in each year, counted over the first plan's replications as they are simulated.

The counts are as large as the fleet times the years, so a checkpoint holds them compressed, and only the first few
thousand replications count.
"""

import base64
import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.scenario import Scenario
from sim.engine import Simulator
from sim.fleet import JOBS, Fleet, Planned
from validation.cases.table import with_carried
from validation.fleets.assets import Row
from validation.studies.plan.programme.work import job_name

if TYPE_CHECKING:
    import pandas as pd

REPLICATIONS = 4000  # which give a probability to about a point and a half
_STEPS = 1000  # to which a probability is rounded
Cells = tuple[NDArray[np.int32], NDArray[Any]]  # places in a flattened table of counts, and what to add at each


class BlockOfJobs(NamedTuple):
    """One block's part in each of the tables of `JobCounts`."""

    number: int
    replications: int
    cells: tuple[Cells, Cells, Cells]

    @classmethod
    def of(cls, number: int, planned: Planned, members: NDArray[np.int32]) -> "BlockOfJobs":
        """`members` has each asset's."""
        replications, assets, years = planned.jobs.shape
        places = np.flatnonzero(planned.jobs).astype(np.int32)  # the limits on assets and years keep it small
        life, year = np.divmod(places, years)
        member, is_first = members[life % assets], np.diff(life, prepend=np.int32(-1)) > 0
        kinds = planned.jobs.ravel()[places[is_first]] - 1

        def counted(cells: NDArray[Any]) -> Cells:
            distinct, counts = np.unique(cells, return_counts=True)
            return distinct.astype(np.int32, copy=False), counts.astype(np.min_scalar_type(counts.max(initial=0)))

        by_year = member * years + year
        parts = counted(by_year), counted(by_year[is_first]), counted(member[is_first] * len(JOBS) + kinds)
        return cls(number, replications, parts)


class JobCounts:
    """By member of the fleet, over all its assets: `jobs` and `firsts` by year, and the `kinds` of those first."""

    def __init__(self, fleet: Fleet, simulator: Simulator[Planned]) -> None:
        self.assets = np.array([member.assets for member in fleet.members])
        self.members = np.repeat(np.arange(len(self.assets), dtype=np.int32), self.assets)
        self.blocks, self.replications, self.seen = len(list(simulator.blocks(REPLICATIONS))), 0, set[int]()
        whole = np.min_scalar_type(2 * REPLICATIONS * int(self.assets.max())).newbyteorder("<")  # as stored
        self.jobs, self.firsts, self.kinds = (
            np.zeros((len(self.assets), columns), whole) for columns in (fleet.years, fleet.years, len(JOBS))
        )
        self._tables, self._is_whole = (self.jobs, self.firsts, self.kinds), True

    def add(self, block: BlockOfJobs) -> None:
        """Ctrl-C may fall within this, or between it and the run's own note of the block."""
        if block.number in self.seen:
            return
        self._is_whole = False
        for table, (places, counts) in zip(self._tables, block.cells, strict=True):
            table.ravel()[places] += counts.astype(table.dtype)
        self.replications += block.replications
        self.seen.add(block.number)
        self._is_whole = True

    def to_plain(self) -> dict[str, Any] | None:
        """None if a block was left half counted."""
        if not self._is_whole:
            return None
        tables = [base64.b64encode(zlib.compress(table.data, level=1)).decode() for table in self._tables]
        return {"seen": sorted(self.seen), "replications": self.replications, "tables": tables}

    def restore(self, stored: dict[str, Any]) -> None:
        for table, text in zip(self._tables, stored["tables"], strict=True):
            table.ravel()[:] = np.frombuffer(zlib.decompress(base64.b64decode(text)), table.dtype)
        self.seen, self.replications = set(stored["seen"]), stored["replications"]


def programme_table(
    counts: JobCounts, rows: Sequence[Row], scenario: Scenario, first_year: int, *, for_csv: bool = False
) -> "pd.DataFrame":
    """An asset's `first_year` is that by which it has had a job in half of the replications.

    A table `for_csv` has its probabilities as text, which in a large fleet takes a fraction of the time and memory.
    """
    import pandas as pd

    lives = counts.assets * max(counts.replications, 1)
    so_far, waited = np.zeros_like(lives), np.zeros_like(lives)
    for firsts in counts.firsts.T:
        so_far += firsts.astype(so_far.dtype)
        waited += 2 * so_far < lives
    is_likely = 2 * so_far >= lives

    values = np.arange(_STEPS + 1) / _STEPS
    texts = pd.CategoricalDtype(list(map(str, values.tolist())))

    def probabilities(found: NDArray[Any]) -> Any:
        steps = (found / lives * _STEPS).round().astype(np.int16)
        return pd.Categorical.from_codes(steps, dtype=texts) if for_csv else values[steps]

    columns: dict[str, Any] = {"name": [row.name for row in rows]}
    if counts.assets.max() > 1:
        columns["count"] = counts.assets
    columns["condition"] = np.array(scenario.state_names, object)[[row.start.condition for row in rows]]
    if any(row.size != 1 for row in rows):
        columns["size"] = [row.size for row in rows]
    columns["first_year"] = pd.Series(first_year + waited, dtype="Int64").where(is_likely)
    columns["first_job"] = np.where(
        is_likely, np.array(list(map(job_name, JOBS)), object)[counts.kinds.argmax(1)], None
    )
    columns["any_job"] = probabilities(so_far)
    for year, jobs in enumerate(counts.jobs.T, first_year):
        columns[f"job in {year}"] = probabilities(jobs)
    carried = {title: pd.Series([row.carried[title] for row in rows], dtype=object) for title in rows[0].carried}
    return pd.DataFrame(with_carried(columns, carried), copy=False)
