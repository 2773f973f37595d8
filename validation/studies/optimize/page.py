"""The page of `cbmval optimize`."""

from cbm.reading.units import format_time
from validation.render import page as show
from validation.render.page import Fact, Page, Plot, Table, level, money, percent
from validation.statistics.verdict import relative_gap
from validation.studies.optimize.contest import Contest
from validation.studies.optimize.plots import interval, ranking
from validation.studies.optimize.study import OptimizeResult


def page(result: OptimizeResult) -> Page:
    scenario, contest = result.scenario, result.selection
    rows = [[str(result.policy), money(result.cost), "", ""]] + [
        [
            str(entry.policy),
            money(entry.cost, result.cost),
            money(entry.cost - result.cost, result.cost),
            percent(abs(relative_gap(entry.cost, result.cost))),
        ]
        for entry in result.runners_up
    ]
    note = "Runners-up are screening estimates, which carry no interval." if contest else ""
    facts = [show.policy_fact(scenario, result.policy)]
    facts += [show.assumptions_fact(scenario)] if result.model != "surrogate" else []
    facts += [show.surrogate_fact(scenario)] if result.model != "exact" else []
    plots = [Plot("The cheapest policies.", ranking, result)]
    spread = f" ± {money(contest.estimate.interval().half_width, result.cost)}" if contest else ""
    conclusion = (
        f"It {'is' if not contest or contest.settled else 'only seems'} "
        f"the cheapest of {len(result.ranking.costs):,} policies, at {money(result.cost)}{spread} "
        f"{show.per_year(scenario)}"
    )
    if result.by_interval:
        conclusion += f", with an inspection every {format_time(result.inspection_interval)}"
        plots.insert(0, Plot("The best policy's cost at each interval.", interval, result))
    return Page(
        f"{scenario.name}: cheapest policy by the {result.model} model".replace("the simulation model", "simulation"),
        f"Policy {result.policy}",
        f"{conclusion}.{_regret(result, contest) if contest else ''}",
        facts=facts + ([_selection(contest)] if contest else []),
        tables=[Table(show.cost_label(scenario), ["policy", "cost", "extra", "extra %"], rows, note=note)],
        plots=plots,
    )


def _regret(result: OptimizeResult, contest: Contest) -> str:
    choice, regret, real = contest.surrogate_choice, contest.regret, contest.surrogate_choice_estimate.cost
    if (choice.policy, choice.inspection_interval) == (result.policy, result.inspection_interval):
        return " The surrogate picks the same" + (", so following it has no regret." if contest.settled else ".")
    every = f" every {format_time(choice.inspection_interval)}" if result.by_interval else ""
    value, low, high = (money(amount, result.cost) for amount in (regret.value, regret.low, regret.high))
    if regret.low <= 0 <= regret.high:
        return f" The surrogate picks {choice.policy}{every}, with no measurable regret ({low} to {high})."
    return (
        f" The surrogate picks {choice.policy}{every} and expects {money(choice.cost)}, but that really costs "
        f"{money(real)}: a regret of {value} ({level(contest.estimate.confidence)} interval {low} to {high})."
    )


def _selection(contest: Contest) -> Fact:
    guarantee = (
        f"at least {level(contest.probability_correct)} to pick the best, if it leads by {level(contest.indifference)}"
        if contest.converged
        else "ended by the cap, so with no guarantee"
    )
    return "Selection", [
        f"Kim and Nelson's procedure, {contest.cycles:,} cycles in common",
        *([] if contest.overruled else [guarantee]),
        *(
            ["overruled by the exact solver" if contest.overruled else "the exact solver agrees"]
            * bool(contest.exact_best)
        ),
        f"winner re-estimated on {contest.estimate.cycles:,} fresh cycles, seed {contest.estimate.seed}",
    ]
