"""Scenarios and reference figures that several test modules use."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from analytic.forecast.horizon import project_fleet
from analytic.search.enumeration import rank_policies
from analytic.surrogate.fit import fit_surrogate
from cbm import Policy, load_scenario
from cbm.policies.candidates import ordered_policies
from validation.running.runner import open_runner
from validation.running.settings import read_options
from validation.sides.simulators import AssetSide
from validation.subject import subject_of

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
REFERENCE = json.loads((DATA / "reference.json").read_text())
COMMAND = [sys.executable, "-m", "cbmval"]
ENDLESS = {"assumptions.clock": "restart", "environment.decline_after": "1 week", "inspection.interval": "1 week"}

SMALL = {
    "name": "Small",
    "environment": {"levels": ["calm", "rough"], "decline_after": [3]},
    "condition": [
        {"name": "A", "law": "gamma", "shape": 1.7, "mean": [4, 2]},
        {"name": "B", "law": "gamma", "shape": 2.6, "mean": [5, 1.5], "decline_after": [2]},
    ],
    "inspection": {"interval": 1.5, "duration": "5 days", "cost": 30, "downtime_cost_per_day": 1},
    "minor": {"duration": "20 days", "cost": 100, "downtime_cost_per_day": 2},
    "major": {"duration": "60 days", "cost": 400, "downtime_cost_per_day": 3},
    "replacement": {"duration": "200 days", "cost": 900, "downtime_cost_per_day": 4},
}


def small(changes=None, **assumptions):
    """Short cycles, in which every activity is common and every assumption matters. Sub-states 0-1 and 2-4."""
    return load_scenario(SMALL, (changes or {}) | {f"assumptions.{key}": value for key, value in assumptions.items()})


def bridge(changes=None, **assumptions):
    return load_scenario(
        "bridge", (changes or {}) | {f"assumptions.{key}": value for key, value in assumptions.items()}
    )


def case(name, changes=None):
    """One of the small scenarios in data/cases."""
    return load_scenario(DATA / "cases" / f"{name}.toml", changes)


def least_cost(scenario):
    return rank_policies(fit_surrogate(scenario), "exact").costs[0]


def words(result):
    """A result's text, however it was wrapped."""
    return " ".join(str(result).split())


def tables(conditions, levels):
    """The small scenario's activities on an asset of any size."""
    return SMALL | {
        "environment": {"levels": [f"L{level}" for level in range(levels)], "decline_after": [3] * (levels - 1)},
        "condition": [
            {"name": f"C{index}", "law": "gamma", "shape": 1.6, "mean": [3 / (1 + level) for level in range(levels)]}
            for index in range(conditions)
        ],
    }


def estimate(scenario, policy, **options):
    """The simulated cost alone, with none of `validate`'s other work."""
    with open_runner(read_options({"workers": 1, **options})) as runner:
        return runner.estimate(AssetSide(subject_of(scenario, policy)), "")[0]


def score(found, truth, truth_error=0.0):
    """How many standard errors an estimate or interval lies from the truth."""
    value = found.cost if hasattr(found, "cost") else found.value
    return abs(value - truth) / (found.standard_error**2 + truth_error**2) ** 0.5


def project_one(subject, start, years):
    return project_fleet(subject.surrogate, subject.policy, years, [start], np.ones(1))[1]


def workbook(path, rows, change=lambda book: None):
    import openpyxl

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(path)
    return path


def assert_holds(found, stored, rel):
    """JSON that has all of a stored document, with numbers this close. It may have more keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value, rel)
    elif isinstance(stored, list):
        for ours, theirs in zip(found, stored, strict=True):
            assert_holds(ours, theirs, rel)
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=rel, abs=0)
    else:
        assert found == stored


@st.composite
def chains(draw, exponents=(-1.0, 1.5), inspections=("poisson",)):
    """A scenario of any shape with given phases, and any policy for it. Times are 10 to the `exponents`."""
    time = st.floats(*exponents).map(lambda exponent: 10**exponent)
    levels = draw(st.integers(1, 4))

    def times(count, each=time):
        return st.lists(each, min_size=count, max_size=count)

    conditions = []
    for index in range(draw(st.integers(1, 3))):
        phases = draw(times(levels, times(draw(st.integers(1, 3)))))
        declines = draw(times(levels - 1, time | st.just("never")))
        condition = {"name": f"C{index}", "law": "exponential", "mean": list(map(sum, phases))}
        conditions.append(condition | {"phase_means": phases, "decline_after": declines})
    changes = {f"{name}.duration": f"{draw(time | st.just(0))} years" for name in ("inspection", "minor", "major")}
    changes |= {"replacement.duration": f"{draw(time | st.just(0))} years", "inspection.interval": draw(time)}
    changes |= {"surrogate.fit": "given", "assumptions.inspections": draw(st.sampled_from(inspections))}
    scenario = load_scenario(tables(1, levels) | {"condition": conditions}, changes)
    return scenario, draw(times(levels, st.integers(0, sum(scenario.substates) - 1)))


@st.composite
def general_assets(draw):
    """A scenario with any mix of the general asset's keys, and any policy for it. Its shapes are whole."""
    levels, count = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    reading = draw(st.sampled_from(["condition", "condition", "stage"]))
    names, hidden = [f"C{index}" for index in range(count)], draw(st.booleans())

    def by_level(low, high):
        return st.lists(st.integers(low, high), min_size=levels, max_size=levels)

    def upkeep(targets, **more):
        weights = st.lists(st.integers(0, 3), min_size=len(targets), max_size=len(targets)).filter(any)
        optional = {
            "repair_to": weights.map(
                lambda row: {name: part / sum(row) for name, part in zip(targets, row, strict=True)}
            ),
            "repair_cost": st.integers(-100, 600),
            **({"reads_better": st.sampled_from([0.1, 0.4])} if reading == "condition" else {}),
        }
        practice = st.fixed_dictionaries({"repair": st.sampled_from([0, 0.2]), "renew": st.sampled_from([0.1, 0.3])})
        return draw(st.fixed_dictionaries({"practice": practice}, optional=optional | more))

    conditions = []
    for index, name in enumerate(names):
        law = {"name": name, "law": "gamma", "shape": draw(st.integers(1, 3)), "mean": draw(by_level(2, 8))}
        more = {
            "cost_per_year": by_level(-60, 90),
            "sudden_failure_after": by_level(5, 40),
            "major_cost": st.sampled_from([-200, 700]),
        }
        more |= {"reads_worse": st.just(0.2)} if reading == "condition" else {}
        conditions.append(law | upkeep(names[: index + 1], **more))
    failure = {"hidden": True} | upkeep(names, cost_per_year=st.integers(0, 500)) if hidden else {}

    assumptions = {"reading": reading, "durations": "exponential"}
    assumptions["inspections"] = draw(st.sampled_from(["periodic", "poisson"]))
    parts = {"condition": conditions, "failure": failure, "assumptions": assumptions}
    parts |= {"repair": {"duration": "40 days", "cost": 250, "downtime_cost_per_day": 2}}
    scenario = load_scenario(tables(1, levels) | parts, {"discount_rate": draw(st.sampled_from([0, 0.06]))})
    rules = [Policy("practice"), *ordered_policies(scenario, reading, always=True)]
    with_repairs = [rule for rule in rules if rule.is_practice or rule.repairs.clauses]
    return scenario, draw(st.sampled_from(with_repairs) | st.sampled_from(rules))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
