"""Each kind of asset's policy and surrogate, solved side by side, and the fleet that the engines are then handed.

Rows that differ only in start, size or prices share their solves, since every cost is linear in the prices.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple, Self, TypeVar

from analytic.search.repricing import basis_of, best_policies
from analytic.surrogate.fit import Surrogate, fit_surrogate
from cbm.errors import InputError
from cbm.numerics import Array
from cbm.policies.policy import Policy
from cbm.policies.rule import policy_label
from cbm.scenario import Scenario
from cbm.scenario.costs import by_component
from cbm.scenario.start import Start
from sim.engine import tables_by
from sim.fleet import Fleet, Member
from sim.system import System
from validation.cases.suite import gather_warnings
from validation.fleets.assets import Kind, Row, overridden_edits, repeated_names, unlikely_starts
from validation.running.checkpoint import digest
from validation.running.runner import Runner
from validation.subject import Subject

_CHUNK = 50  # families that go to a worker together
_MOST_WARNINGS = 20

Solution = TypeVar("Solution")
Sizes = dict[Start, float]  # the total size of a kind's assets at each start
# For kinds that differ only in their prices. The subject is the first's, and has their common policy.
Solve = Callable[[Subject, list[Scenario], list[Sizes]], list[Solution]]


class Solved(NamedTuple, Generic[Solution]):
    """`family` is as in `sim.fleet.Fleet`. Its first kind has the `tables`, which are made side by side too."""

    policy: Policy
    label: str
    rule: str
    shares: tuple[tuple[float, ...], ...]
    warnings: tuple[str, ...]
    solution: Solution
    family: int
    tables: Any


@dataclass(frozen=True)
class Projected:
    """A present value as the surrogate or the cohort model gives it. Its solver's `numerical_error` is relative."""

    present_value: float
    components: dict[str, float]
    numerical_error: float = 0.0

    @classmethod
    def of(cls, values: Array, error: float, components: Iterable[str]) -> Self:
        """From the value of each of the `cbm.scenario.costs.COMPONENTS`, and the error of their sum."""
        value = float(values.sum())
        return cls(value, by_component(values, components), error / abs(value) if value else 0.0)


class _KindToSolve(NamedTuple):
    number: int
    kind: Kind
    name: str  # of its first asset
    sizes: Sizes


def solve_kinds(
    kinds: list[Kind], rows: list[Row], years: int, runner: Runner, solve: Solve[Solution]
) -> tuple[list[Solved[Solution]], Fleet]:
    jobs: dict[int, _KindToSolve] = {}
    for row in rows:
        if row.kind not in jobs:
            jobs[row.kind] = _KindToSolve(row.kind, kinds[row.kind], row.name, defaultdict(float))
        jobs[row.kind].sizes[row.start] += row.assets * row.size

    alike: dict[Any, list[_KindToSolve]] = defaultdict(list)
    for job in jobs.values():
        alike[job.kind.family].append(job)
    families = list(alike.values())
    chunks = [families[at : at + _CHUNK] for at in range(0, len(families), _CHUNK)]

    found: dict[int, Solved[Solution]] = {}
    for outcome in runner.side_by_side(partial(_solve_families, solve), chunks):
        if isinstance(outcome, Exception):
            raise outcome
        found |= outcome

    solved = [found[number] for number in range(len(kinds))]
    return solved, Fleet(
        systems=tuple(System(kind.scenario, it.policy, it.shares) for kind, it in zip(kinds, solved, strict=True)),
        members=tuple(Member(row.kind, row.start, row.assets, row.size) for row in rows),
        years=years,
        families=tuple(item.family for item in solved),
        tables={item.family: item.tables for item in solved if item.tables},
    )


def _solve_families(
    solve: Solve[Solution], runner: Runner, families: list[list[_KindToSolve]]
) -> dict[int, Solved[Solution]]:
    """Prices may lead to different rules, which parts a family."""
    solved: dict[int, Solved[Solution]] = {}
    for jobs in families:
        runner.show("Solving the surrogate")
        try:
            surrogate = fit_surrogate(jobs[0].kind.scenario)
            by_policy: dict[Policy, list[_KindToSolve]] = defaultdict(list)
            for job, policy in zip(jobs, _policies(surrogate, jobs), strict=True):
                by_policy[policy].append(job)
            for policy, alike in by_policy.items():
                subject = Subject(replace(surrogate, scenario=alike[0].kind.scenario), policy)
                solved |= _solve_alike(solve, subject, alike, runner.settings.engine)
        except InputError as error:
            raise InputError(f"{jobs[0].name}: {error}") from None
    return solved


def _policies(surrogate: Surrogate, jobs: list[_KindToSolve]) -> list[Policy]:
    if given := jobs[0].kind.policy:
        return [given] * len(jobs)
    return best_policies(basis_of(surrogate, [job.kind.scenario for job in jobs]))


def _solve_alike(
    solve: Solve[Solution], subject: Subject, jobs: list[_KindToSolve], engine: str
) -> dict[int, Solved[Solution]]:
    solutions = solve(subject, [job.kind.scenario for job in jobs], [job.sizes for job in jobs])
    tables = tables_by(engine, subject.system)
    words = policy_label(subject.scenario, subject.policy), subject.rule
    common, family = (subject.policy, *words, subject.surrogate.shares, subject.warnings), jobs[0].number
    return {
        job.number: Solved(*common, solution, family, tables if job.number == family else None)
        for job, solution in zip(jobs, solutions, strict=True)
    }


def fleet_warnings(scenario: Scenario, kinds: list[Kind], rows: list[Row], solved: Sequence[Solved[Any]]) -> list[str]:
    """A warning that all kinds have is the scenario's, and names no asset."""
    shared = [note for note in solved[0].warnings if all(note in item.warnings for item in solved)]
    others = [(row.name, note) for row in rows for note in solved[row.kind].warnings if note not in shared]
    notes = [*shared, *gather_warnings(others)[:_MOST_WARNINGS], *overridden_edits(scenario, kinds)]
    notes += scenario.calibration.warnings if scenario.calibration else []
    return notes + unlikely_starts(kinds, rows) + repeated_names(rows)


def fleet_digest(kinds: list[Kind], rows: list[Row]) -> str:
    """A checkpoint serves these assets only."""
    parts: list[Any] = [[[kind.changes, kind.policy and list(kind.policy)] for kind in kinds]]
    parts.append([(row.kind, row.start[:4], row.assets) for row in rows])
    if any(row.size != 1 or row.start.seen_for for row in rows):  # release 1.1 had neither
        parts.append([(row.size, row.start.seen_for) for row in rows])
    return digest(parts)
