"""A committee's questions, each answered in a few sentences, and what qualifies those answers."""

import math
from collections import Counter
from itertools import groupby
from operator import attrgetter

import numpy as np

from cbm.numerics.confidence import Interval
from cbm.policies.rule import listed
from validation.fleets.words import about_the_band, band_name, without_a_band
from validation.render.page import in_words, level, margin, probability_of
from validation.studies.plan.programme.work import unsettled
from validation.studies.plan.result import Plan, PlanResult, PriorityComparison, Target
from validation.studies.plan.target import STEP

_MOST_SENTENCES = 4  # on budgets; the table has them all
_MOSTLY = 0.9  # a share of a budget that is spent, or a probability of success, that needs no remark
_NO_BACKTEST = (
    "The scenario holds no backtest, so nothing shows that it forecasts well. `cbmval calibrate --holdout` runs one."
)
_SIMULATED_BAND = "The band is itself simulated, so its ends vary from seed to seed."
_ALL_COSTS = "That counts all costs, and the backlog at the end."


def answers(result: PlanResult) -> list[tuple[str, str]]:
    found = [("What does this budget buy?", _buys(result))]
    if result.comparisons:
        found.append(
            (
                "Which jobs first?",
                " ".join([*(_order(result, it) for it in result.comparisons[: _told(result)]), _ALL_COSTS]),
            )
        )
    if result.targets:
        by_priority = (list(targets) for _, targets in groupby(result.targets, attrgetter("priority")))
        question = f"What budget meets the target{'s' if result.request.targets[1:] else ''}?"
        found.append((question, " ".join(_needs(result, targets) for targets in by_priority)))
    return [
        *found,
        ("What do we do next year?", _next_year(result)),
        ("How far do the records back it?", _tested(result)),
    ]


def caveats(result: PlanResult) -> list[str]:
    plan, found = result.plans[0], _about_the_list(result)
    if not plan.band:
        return [*found, without_a_band(result.scenario, result.partial)]
    has_budget = any(target.budget is not None for target in result.targets)
    unbanded = ["the ± on a difference between priorities"] if result.comparisons else []
    unbanded += ["a target's budget without --assurance"] if has_budget and not result.request.assurance else []
    found += [_SIMULATED_BAND, *about_the_band(result.scenario, plan.band.known, plan.simulated.engine)]
    return found + ([f"The distributions are taken as known in {' and in '.join(unbanded)}."] if unbanded else [])


def _told(result: PlanResult) -> int:
    """How many budgets get a sentence: those that were asked for, or else the first target's."""
    return min(len(result.request.budgets), _MOST_SENTENCES) or 1


def share(fraction: float) -> str:
    return f"{fraction:z.1%}"


def replications_with(probability: float) -> str:
    ends = {0.0: "no replication", 1.0: "every replication"}
    return ends.get(round(probability, 9)) or f"{probability_of(probability)} of replications"


def watched(result: PlanResult) -> str:
    return or_worse(result, result.watched[0])


def or_worse(result: PlanResult, condition: str) -> str:
    return condition + ("" if condition == result.scenario.states[-1].name else " or worse")


def budget_words(result: PlanResult, plan: Plan) -> str:
    if plan.money.is_table:
        return f"the budgets of {plan.name}"
    return "no limit" if plan.budget is None else f"{_budget(result, plan.money.amounts[0])} a year"


def _money(result: PlanResult, value: float, error: float = math.inf) -> str:
    return f"{in_words(value, error)} {result.scenario.currency}".rstrip()


def room_for(spent: float, budget: float) -> float:
    """The `error` at which a sum is rounded by at most half its distance from the budget, and so never past it."""
    return 10 * abs(budget - spent)


def _budget(result: PlanResult, value: float) -> str:
    return _money(result, value, 0)


def _at_the_end(result: PlanResult) -> str:
    last = result.plans[0].by_year[-1].calendar_year
    return f"at the end of {last}" if last else f"after {result.request.years} year(s)"


def _buys(result: PlanResult) -> str:
    priority, today = result.plans[0].priority, sum(result.today[result.request.watch.state :])
    plans = [plan for plan in result.plans if plan.priority == priority]
    sentences = [f"Today {share(today)} of the fleet is {watched(result)}."]
    for plan in plans[: _told(result)]:
        last = plan.by_year[-1]
        ranges = f"{share(last.share_p10)} to {share(last.share_p90)} in 80% of replications"
        if plan.band:
            low, high = map(share, plan.band.shares[-1])
            given = f" given {band_name(result.scenario)}" if plan is plans[0] else ""
            ranges = f"{level(plan.simulated.confidence)} band {low} to {high}{given}; {ranges}"
        when = f" and `{priority}` first, {_at_the_end(result)}" if plan is plans[0] else ""
        sentences.append(
            f"With {budget_words(result, plan)}{when} it is {share(last.share)} ({ranges}), and jobs worth "
            f"{_money(result, plan.backlog)} wait."
        )
    if result.request.budgets[_MOST_SENTENCES:]:
        sentences.append("The table of plans has the other budgets.")
    return " ".join(sentences)


def _order(result: PlanResult, comparison: PriorityComparison) -> str:
    plans = {plan.priority: plan for plan in result.plans if plan.name == comparison.name}
    start, difference = f"With {budget_words(result, plans['worst'])},", comparison.total
    if difference.low == difference.high == 0:
        return f"{start} the order made no difference."

    by = f"{_between(difference)} {result.scenario.currency}".rstrip()
    shares = {name: share(plan.share.value) for name, plan in plans.items()}
    if difference.low <= 0 <= difference.high:
        return f"{start} neither order is clearly cheaper: `worst` less `benefit` is {by}."
    better, other = ("benefit", "worst") if difference.value > 0 else ("worst", "benefit")
    return (
        f"{start} `{better}` is cheaper than `{other}` by {by.lstrip('-')}, and leaves {shares[better]} "
        f"{watched(result)} against {shares[other]}."
    )


def _between(interval: Interval) -> str:
    beside = max(abs(interval.value), interval.half_width)
    return f"{in_words(interval.value, interval.half_width)} ± {margin(interval.half_width, beside)}"


def _needs(result: PlanResult, targets: list[Target]) -> str:
    """Of one priority's targets, which share their budget."""
    first, plan = targets[0], result.plans[targets[0].plan]
    limits = listed([f"{level(target.limit)} {or_worse(result, target.condition)}" for target in targets], " and ")
    aim, chance = f"{limits} {_at_the_end(result)}", first.chance_interval
    success = f"{replications_with(chance.value)} ({math.floor(100 * chance.low)}% to {math.ceil(100 * chance.high)}%)"
    if first.budget is None:
        verb = "No budget will do" if min(trial.low for trial in first.search.trials) > 0 else "No budget was found"
        left = f"{listed([share(target.share) for target in targets], ' and ')} is expected"
        left += f", and it is met in {success}" if first.assurance else ""
        return (
            f"{verb} under this rule, with `{first.priority}` first. The target is {aim}, and even with no limit "
            f"{left}. Try a rule that acts earlier, or more frequent inspections."
        )

    least = f"With `{first.priority}` first, {_budget(result, first.budget)} a year is the least that leaves"
    if first.assurance:
        counted = f"chance, and {band_name(result.scenario)}" if plan.band else "chance alone"
        sentences = [
            f"{least} at most {aim} with a probability of {level(first.assurance)}, counting {counted}. Tried afresh, "
            f"it did so in {success}."
        ]
    else:
        sentences = [f"{least} an expected share of at most {aim}. It meets that in {success}."]
        sentences += ["To be surer, give --assurance 90%."] * (chance.value < _MOSTLY)
    return " ".join([*sentences, *_about_the_budget(result, first, plan)])


def _about_the_budget(result: PlanResult, target: Target, plan: Plan) -> list[str]:
    """That which a target has found."""
    sentences, budget = [], target.budget or 0.0
    if budget and budget == target.search.trials[0].budget:
        sentences.append("The committed jobs allow no less, since each year's own budget must cover them.")
    elif not budget and target.high is None:
        sentences.append("But it is too near the target to be sure that no money is needed.")
    elif budget and (target.high or math.inf) > STEP**3 * (target.low or 0):
        low = f"at {_budget(result, target.low)}" if target.low is not None else "at no budget that was tried"
        high = f"at {_budget(result, target.high)}" if target.high is not None else "at no budget that was tried"
        sentences.append(f"That budget is not known to 1%: the target is clearly missed {low}, and clearly met {high}.")

    spent, failures = np.mean([(year.spent, year.emergencies) for year in plan.by_year], axis=0).tolist()
    if plan.overruns:
        sentences.append(
            f"But the owner would spend more than that: failures are replaced whatever the budget, for "
            f"{_money(result, failures)} a year on average."
        )
    elif spent + failures < _MOSTLY * budget:
        advice = "" if result.request.carry_over else ", and the rest lapses: try --carry-over"
        sentences.append(f"On average {(spent + failures) / budget:.0%} of it is spent{advice}.")
    if plan.band and not target.assurance and plan is not result.plans[0]:
        low, high = map(share, plan.band.shares[-1])
        sentences.append(f"Its band is {low} to {high} {watched(result)}.")
    return sentences


def _next_year(result: PlanResult) -> str:
    plan, jobs, request = result.plans[0], result.jobs, result.request
    funded, budget = [work for work in jobs if work.funded], plan.money.amounts[0]
    total, sentences = sum(work.price for work in funded), []
    if not jobs:
        sentences.append("No job is waiting, so none is started in the first year.")
    else:
        kinds = Counter(work.job for work in funded)
        parts = f": {listed([f'{count:,} {job}(s)' for job, count in kinds.items()], ' and ')}" if kinds else ""
        sentences.append(
            f"With {budget_words(result, plan)} and `{plan.priority}` first, {len(funded):,} of the {len(jobs):,} "
            f"waiting job(s) are funded, for {_money(result, total, room_for(total, budget))}{parts}."
        )
    if request.promised:
        now = sum(work.is_committed for work in jobs)
        sentences.append(f"{len(request.promised):,} job(s) are committed, {now:,} of them in that year.")
    if request.carry_over and total < budget < math.inf:
        sentences.append(f"The other {_money(result, budget - total)} is carried over.")
    if result.tied:
        sentences.append(
            f"The money runs out among {result.tied:,} equal jobs, so that choice is arbitrary: see --ties."
        )
    elif request.ties.words:
        sentences.append(f"Equal jobs go by {listed(request.ties.words, ', then ')}.")
    files = "work.csv lists them all in order, and programme.csv" if jobs else "programme.csv"
    return " ".join([*sentences, f"{files} has each asset's later years."])


def _tested(result: PlanResult) -> str:
    """What the backtest found, which is the only test against what happened."""
    calibration, band = result.scenario.calibration, result.plans[0].band
    if not (calibration and (test := calibration.backtest)):
        return _NO_BACKTEST
    skill = ""
    if test.skill is not None:
        way = "better" if test.skill > 0 else "worse"
        skill = f', and on single assets it did {abs(test.skill):.0%} {way} than "nothing changes"'
    support = {
        "better": "supports the model",
        "no better": "leaves the model in doubt",
        "worse": "counts against the model",
    }
    sentences = [
        f"The backtest {support[test.verdict]}. Forecast from {test.start} to {test.end}, its band held "
        f"{test.coverage:.0%} of the recorded shares{skill}. It misplaced {test.misplaced:.1%} of the fleet. "
        "That tested deterioration under past practice, over that span alone, and not these jobs or prices."
    ]
    if band and band.known:
        sentences.append(f"Nor did it test the distributions that {band.known:.0%} of this fleet has of its own.")
    if not calibration.drift:
        sentences.append("The band leaves out drift.")
    return " ".join(sentences)


def _about_the_list(result: PlanResult) -> list[str]:
    """What may make the first year go otherwise than work.csv says."""
    sentences = []
    hidden, due = unsettled(result.request.rows, [item.solution for item in result.solved])
    if hidden:
        sentences.append(
            f"{hidden:,} asset(s) may be past the rule's threshold, which only their next inspection tells."
        )
    if due:
        sentences.append(
            f"{due:,} asset(s) are inspected on the first day, before the choice, which may change the list."
        )
    failed = sum(row.assets for row in result.request.rows if row.start.condition == len(result.scenario.states))
    if failed:
        sentences.append(f"{failed:,} failed asset(s) are replaced at once, out of the second year's money.")
    return sentences
