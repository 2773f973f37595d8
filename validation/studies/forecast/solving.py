"""Each kind of asset's policy and its surrogate's projections, and the check of one engine against the other."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from analytic.horizon import Projection, projector
from cbm.errors import InputError
from cbm.policy import Policy
from cbm.rule import policy_label
from cbm.start import Start
from sim.engine import prepare_fleet
from sim.fleet import VALUES, Fleet, Member
from sim.streams import Purpose
from sim.system import EndlessCycleError, System
from validation.errors import EngineDisagreementError
from validation.running.runner import Runner
from validation.statistics.agreement import differing
from validation.statistics.moments import Sample
from validation.statistics.outlook import TOTAL
from validation.studies.forecast.assets import Kind, Row
from validation.subject import subject_of

_CHUNK = 50  # kinds that go to a worker together
_CHECKED_ROWS, _CHECK_EVENTS, _LEAST_CHECKED = 6, 50_000, 30


class Solved(NamedTuple):
    policy: Policy
    label: str
    rule: str
    shares: tuple[tuple[float, ...], ...]
    warnings: tuple[str, ...]
    projections: dict[Start, Projection]
    tables: Any  # for the compiled engine, which are made here since that is side by side too


def solve_kinds(kinds: list[Kind], rows: list[Row], years: int, runner: Runner) -> tuple[list[Solved], Fleet]:
    starts: dict[int, dict[Start, str]] = defaultdict(dict)
    for row in rows:
        starts[row.kind].setdefault(row.start, row.name)
    jobs = [(kind, starts[number]) for number, kind in enumerate(kinds)]
    solved: list[Solved] = []
    for outcome in runner.side_by_side(
        partial(_solve, years), [jobs[at : at + _CHUNK] for at in range(0, len(jobs), _CHUNK)]
    ):
        if isinstance(outcome, Exception):
            raise outcome
        solved += outcome
    systems = tuple(System(kind.scenario, item.policy, item.shares) for kind, item in zip(kinds, solved, strict=True))
    members = tuple(Member(row.kind, row.start, row.assets, row.size) for row in rows)
    return solved, Fleet(systems, members, years, tuple(item.tables for item in solved if item.tables))


def _solve(years: int, runner: Runner, jobs: list[tuple[Kind, dict[Start, str]]]) -> list[Solved]:
    solved = []
    for kind, starts in jobs:
        runner.show("Solving the surrogate")
        try:
            subject, tables = subject_of(kind.scenario, kind.policy), None
            project = projector(subject.surrogate, subject.policy, years)
            if runner.settings.engine == "compiled":
                from sim.compiled.fleets import forecast_tables

                tables = forecast_tables(subject.system)
        except InputError as error:
            raise InputError(f"{next(iter(starts.values()))}: {error}") from None
        projections = {start: project(start) for start in starts}
        solved.append(
            Solved(
                subject.policy,
                policy_label(kind.scenario, subject.policy),
                subject.rule,
                subject.surrogate.shares,
                subject.warnings,
                projections,
                tables,
            )
        )
    return solved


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
