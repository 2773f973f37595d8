"""A surrogate's projections, and the check of one engine against the other."""

from dataclasses import replace

import numpy as np

from analytic.horizon import Projection, projector
from cbm.start import Start
from sim.engine import prepare_fleet
from sim.fleet import VALUES, Fleet
from sim.streams import Purpose
from sim.system import EndlessCycleError
from validation.errors import EngineDisagreementError
from validation.fleets.assets import Row
from validation.statistics.agreement import differing
from validation.statistics.moments import Sample
from validation.statistics.valuing import TOTAL
from validation.subject import Subject

_CHECKED_ROWS, _CHECK_EVENTS, _LEAST_CHECKED = 6, 50_000, 30


Projections = dict[Start, Projection]


def project(years: int, subject: Subject, sizes: dict[Start, float]) -> Projections:
    from_start = projector(subject.surrogate, subject.policy, years)
    return {start: from_start(start) for start in sizes}


def cross_check(fleet: Fleet, rows: list[Row], seed: int) -> dict[str, int] | None:
    """Both engines on a few assets, each alone. None if none of them is brief enough for the SimPy model."""
    chosen = np.unique(np.linspace(0, len(rows) - 1, _CHECKED_ROWS).round().astype(int)).tolist()
    contrasts, checked = dict(zip(VALUES, np.eye(len(VALUES)), strict=True)) | {"present value": TOTAL}, []
    for at in chosen:
        member = fleet.members[at]
        alone = replace(
            fleet, systems=(fleet.systems[member.system],), members=(member._replace(system=0, assets=1),), tables=()
        )
        compiled = prepare_fleet(alone, "compiled", seed, Purpose.CROSS_CHECK, sample=2 * at)
        futures = min(int(_CHECK_EVENTS / len(chosen) / max(compiled.events_per_cycle, 10)), 5000)
        if futures < _LEAST_CHECKED:
            continue
        try:
            defined = prepare_fleet(alone, "simpy", seed, Purpose.CROSS_CHECK, sample=2 * at + 1).block(0, futures)
        except EndlessCycleError:
            continue
        ours, theirs = (Sample.of(part.values.T.copy()) for part in (compiled.block(0, 20 * futures), defined))
        if names := differing(ours, theirs, contrasts):
            raise EngineDisagreementError(
                f"THE ENGINES DISAGREE on {', '.join(names)} for {rows[at].name}. This is a fault in cbmval, and there "
                "is no verdict. Use --engine simpy, and report it with your scenario."
            )
        checked.append(futures)
    return {"assets": len(checked), "cycles": sum(checked), "agree": True} if checked else None
