"""Plans for the tests of the engines and of the cohort model."""

from collections import Counter

from analytic.cohort.model import CohortModel
from cbm.scenario.start import Start
from sim.engine import prepare_planner
from sim.fleet import Fleet, Member
from validation.studies.plan.budgets import Budget
from validation.studies.plan.kinds import plans_of, prepare, ranks_by
from validation.subject import subject_of

PATCHING = "never,repair=fair,failed=repair"
DECKS = [(Start(condition, 0, None), count) for condition, count in enumerate([37, 145, 108, 96])]


def planned(scenario, policy, starts, budgets, priority="benefit", years=8, carry_over=False):
    """A fleet, plans for it at these level budgets, and its cohort model. `starts` are as in `Member`."""
    subject = subject_of(scenario, policy)
    members = tuple(Member(0, *item) for item in starts)
    sizes = Counter()
    for member in members:
        sizes[member.start] += member.assets * member.size
    kind = prepare(years, subject, sizes)
    plans = plans_of([Budget.level(budget, years) for budget in budgets], [ranks_by(priority, [kind])], carry_over)
    return Fleet((subject.system,), members, years), plans, CohortModel([kind.cohort], years)


def simulated(fleet, plans, replications, engine="compiled"):
    return prepare_planner(fleet, engine, 1).simulator(plans).block(0, replications)


def everywhere(scenario, count=1):
    """Assets in every state, failure included, with every kind of start and two sizes."""
    last_level, working = len(scenario.levels) - 1, range(len(scenario.conditions))
    starts = [(Start(), count), (Start(len(scenario.conditions), 0, None), count, 0.5)]
    starts += [(Start(condition, last_level, None), count) for condition in working]
    return [*starts, (Start(working[-1], 0, 1.5, 1.0), count, 2.0)]
