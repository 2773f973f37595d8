"""Each kind of asset's policy and surrogate, solved side by side, and the fleet that the engines are then handed."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from cbm.errors import InputError
from cbm.policy import Policy
from cbm.rule import policy_label
from cbm.scenario import Scenario
from cbm.start import Start
from sim.fleet import Fleet, Member
from sim.system import System
from validation.cases.suite import gather_warnings
from validation.fleets.assets import Kind, Row, overridden_edits, repeated_names, unlikely_starts
from validation.running.checkpoint import digest
from validation.running.runner import Runner
from validation.subject import Subject, subject_of

_CHUNK = 50  # kinds that go to a worker together
_MOST_WARNINGS = 20

Solution = TypeVar("Solution")
Solve = Callable[[Subject, dict[Start, float]], Solution]  # from the total size of the kind's assets at each start


class Solved(NamedTuple, Generic[Solution]):
    policy: Policy
    label: str
    rule: str
    shares: tuple[tuple[float, ...], ...]
    warnings: tuple[str, ...]
    solution: Solution
    tables: Any  # for the compiled engine, which are made here since that is side by side too


def solve_kinds(
    kinds: list[Kind], rows: list[Row], years: int, runner: Runner, solve: Solve[Solution]
) -> tuple[list[Solved[Solution]], Fleet]:
    names: dict[int, str] = {}
    sizes: dict[int, dict[Start, float]] = defaultdict(lambda: defaultdict(float))
    for row in rows:
        names.setdefault(row.kind, row.name)
        sizes[row.kind][row.start] += row.assets * row.size

    jobs = [(kind, names[number], sizes[number]) for number, kind in enumerate(kinds)]
    chunks = [jobs[at : at + _CHUNK] for at in range(0, len(jobs), _CHUNK)]
    solved: list[Solved[Solution]] = []
    for outcome in runner.side_by_side(partial(_solve, solve), chunks):
        if isinstance(outcome, Exception):
            raise outcome
        solved += outcome

    systems = tuple(System(kind.scenario, item.policy, item.shares) for kind, item in zip(kinds, solved, strict=True))
    members = tuple(Member(row.kind, row.start, row.assets, row.size) for row in rows)
    return solved, Fleet(systems, members, years, tuple(item.tables for item in solved if item.tables))


def _solve(
    solve: Solve[Solution], runner: Runner, jobs: list[tuple[Kind, str, dict[Start, float]]]
) -> list[Solved[Solution]]:
    solved = []
    for kind, name, sizes in jobs:
        runner.show("Solving the surrogate")
        try:
            subject, tables = subject_of(kind.scenario, kind.policy), None
            solution = solve(subject, sizes)
            if runner.settings.engine == "compiled":
                from sim.compiled.fleets import forecast_tables

                tables = forecast_tables(subject.system)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        label, shares = policy_label(kind.scenario, subject.policy), subject.surrogate.shares
        solved.append(Solved(subject.policy, label, subject.rule, shares, subject.warnings, solution, tables))
    return solved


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
