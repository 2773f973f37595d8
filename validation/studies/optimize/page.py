"""The page of `cbmval optimize`."""

import math

from cbm.numerics.confidence import Interval
from cbm.policies.rule import listed, policy_label, policy_name, rule_in_brief
from validation.render import page as show
from validation.render.inputs import assumptions_fact, code_facts, input_tables, policy_fact, surrogate_fact
from validation.render.page import Fact, Page, Plot, Table, level, money, percent
from validation.statistics.verdict import relative_gap
from validation.studies.optimize.plots import interval, ranking
from validation.studies.optimize.result import OptimizeResult
from validation.studies.optimize.savings import Alternative
from validation.studies.optimize.selection import SelectedPolicy
from validation.studies.optimize.solved import PricedPolicy


def page(result: OptimizeResult) -> Page:
    scenario, selected, selection = result.chosen.scenario, result.chosen_by, result.selection
    rows = [
        [
            policy_label(scenario, item.policy),
            rule_in_brief(scenario, item.policy, result.chosen.shares),
            money(item.cost, result.cost),
            *(
                [money(item.cost - result.cost, result.cost), percent(abs(relative_gap(item.cost, result.cost)))]
                if place
                else ["", ""]
            ),
        ]
        for place, item in enumerate([PricedPolicy(result.policy, 0, result.cost, ""), *result.runners_up])
    ]
    note = f"Levels: {' / '.join(scenario.levels[::-1])}." if len(scenario.levels) > 1 else ""
    note += " Runners-up are screening estimates, which carry no interval." if selected else ""
    facts = [policy_fact(scenario, result.policy)]
    facts += [assumptions_fact(scenario)] if result.model != "surrogate" or selection else []
    advised = result.scenario if result.scenario.has_matrix else scenario
    facts += code_facts(scenario, result.code) or ([surrogate_fact(advised)] if result.model != "exact" else [])
    plots = [Plot("The cheapest policies.", ranking, result)]
    spread = f" ± {money(selected.estimate.interval().half_width, result.cost)}" if selected else ""
    verb = "is" if not selected or selected.settled else "only seems"
    start = "By your surrogate, it is" if _is_users_choice(result) else f"It {verb}"
    conclusion = (
        f"{start} the cheapest of {len(result.ranking.costs):,} "
        f"distinct rule(s), at {money(result.cost)}{spread} {show.per_year(scenario)}"
    )
    if result.by_interval:
        conclusion += f", with an inspection every {scenario.time(result.inspection_interval)}"
        plots.insert(0, Plot("The best policy's cost at each interval.", interval, result))
    savings, summary = _savings(result)
    if result.time_failed is not None:
        summary += f" Under it the asset is in hidden failure for about {result.time_failed:.3g} of all time."
    regret = _regret(result, selection) if selection else ""
    return Page(
        f"{scenario.name}: cheapest policy by the {result.model} model".replace("the simulation model", "simulation"),
        f"Policy {policy_name(scenario, result.policy)}",
        f"{conclusion}.{regret + summary if _is_users_choice(result) else summary + regret}",
        facts=facts + ([_selection(selection, bool(result.by_interval))] if selection else []),
        tables=[
            Table(
                show.cost_label(scenario),
                ["policy", "renew from", "cost", "extra", "extra %"],
                rows,
                words=2,
                note=note.strip(),
            ),
            savings,
        ],
        plots=plots,
        caveats=_near_an_end(result),
        inputs=input_tables(scenario),
    )


def _is_users_choice(result: OptimizeResult) -> bool:
    """Then the cost is their surrogate's, but the savings are the real system's."""
    return bool(result.code) and result.model == "surrogate"


def _near_an_end(result: OptimizeResult) -> list[str]:
    """If the best interval is itself an end, the result has a warning."""
    if (end := result.interval_edge) is None or end == result.inspection_interval:
        return []
    return [
        f"The cost is about as low at {result.scenario.time(end)}, an end of the range, so a better interval may lie "
        "beyond."
    ]


def _savings(result: OptimizeResult) -> tuple[Table, str]:
    rows, amounts, confidence = [], [], result.selection and result.selection.estimate.confidence
    for key, other in result.savings.items():
        name = "today's practice" if key == "practice" else "running to failure"
        if key == "run_to_failure" and result.scenario.hidden_failure:
            name += f" with an inspection every {result.scenario.time(result.scenario.inspection.interval)}"
        if key == "age_replacement":
            if math.isinf(other.age) and not other.edge:
                continue
            name = _age_name(result, other)
        half = Interval.around(0, other.standard_error, confidence).half_width if confidence else 0.0
        # Against something that is almost free, a percentage says nothing.
        share = f"{other.saving / abs(other.cost):z.1%}" if other.cost and other.saving >= -abs(other.cost) else ""
        rows.append(
            [
                name,
                money(other.cost, result.cost),
                money(other.saving, result.cost),
                *([money(half, result.cost)] if confidence else []),
                share,
            ]
        )
        if abs(other.saving) > max(half, 1e-5 * abs(result.cost)):
            size = money(abs(other.saving), result.cost)
            amounts.append(f"saves {size} against {name}" if other.saving > 0 else f"costs {size} more than {name}")
    note = _about_alternatives(result)
    header = ["against", "cost", "saving", *([f"± {level(confidence)}"] if confidence else []), "saving %"]
    really = "really " if _is_users_choice(result) else ""
    summary = f" It {really}{listed(amounts, ', and ')}." if amounts else ""
    return Table(f"What the rule {really}saves", header, rows, note=note), summary


def _age_name(result: OptimizeResult, by_age: Alternative) -> str:
    if by_age.edge == "never":
        return "leaving the asset to fail and stay failed"
    which = f"the {by_age.edge} age tried" if by_age.edge else "the best fixed age"
    return f"replacement at {which}, {result.scenario.time(by_age.age)}"


def _no_best_age(result: OptimizeResult, by_age: Alternative) -> str:
    if by_age.edge != "never":
        return f"No best fixed age was found: the cost is least at the {by_age.edge} age tried, and may fall beyond it."
    failed = (result.scenario.hidden_failure and result.scenario.hidden_failure.cost_per_year) or 0.0
    note = (
        "There is no best fixed age: none beats an endless one, at which nothing is ever inspected or replaced, and a "
        f"failed asset stays failed for {money(failed, result.cost)} a year."
    )
    if by_age.saving < 0:
        note += (
            " No rule may do that, since each deals with the failures that it finds. If a failed asset does more harm "
            "than this, raise failure.cost_per_year."
        )
    return note


def _about_alternatives(result: OptimizeResult) -> str:
    scenario, by_age = result.scenario, result.savings.get("age_replacement")
    every = f"every {scenario.time(scenario.inspection.interval)}"
    has_practice, notes = "practice" in result.savings, []
    if by_age is None:
        notes.append("The best fixed age could not be found reliably.")
    elif by_age.edge:
        notes.append(_no_best_age(result, by_age))
    elif math.isinf(by_age.age):
        beats = "measurably beats" if result.selection else "beats"
        notes.append(f"No fixed age of replacement {beats} {'running to failure' if has_practice else 'that'}.")
    elif scenario.hidden_failure:
        notes.append("Replacement at a fixed age has no inspections, so a failure waits for it.")
    else:
        notes.append(f"Neither {'of the first two ' if has_practice else ''}has inspections or minor maintenance.")
    if has_practice and result.by_interval:
        notes.append(f"Practice inspects {every}.")
    return " ".join(notes)


def _regret(result: OptimizeResult, selected: SelectedPolicy) -> str:
    choice, regret, real = selected.surrogate_choice, selected.regret, selected.surrogate_choice_estimate.cost
    if choice.rule == selected.winner.rule:
        same = "The real system's best is the same" if _is_users_choice(result) else "The surrogate picks the same"
        return f" {same}" + (", so following it has no regret." if selected.settled else ".")
    every = f" every {result.scenario.time(choice.inspection_interval)}" if result.by_interval else ""
    if choice.inspection_interval in (
        item.inspection_interval for item in result.by_interval[:1] + result.by_interval[-1:]
    ):
        every += " (an end of the range)"
    value, low, high = (money(amount, result.cost) for amount in (regret.value, regret.low, regret.high))
    if _is_users_choice(result):
        best = policy_name(result.scenario, selected.winner.policy)
        best += f" every {result.scenario.time(selected.winner.inspection_interval)}" if result.by_interval else ""
        size = "no measurable regret" if regret.low <= 0 <= regret.high else f"a regret of {value}"
        return (
            f" It really costs {money(real)}, and the real system's best {'is' if selected.settled else 'seems to be'} "
            f"{best}, at {money(selected.winner.cost)}: {size} "
            f"({level(selected.estimate.confidence)} interval {low} to {high})."
        )
    if regret.low <= 0 <= regret.high:
        return (
            f" The surrogate picks {policy_name(result.scenario, choice.policy)}{every}, with no measurable regret "
            f"({low} to {high})."
        )
    return (
        f" The surrogate picks {policy_name(result.scenario, choice.policy)}{every} and expects {money(choice.cost)}, "
        "but that really costs "
        f"{money(real)}: a regret of {value} ({level(selected.estimate.confidence)} interval {low} to {high})."
    )


def _selection(selected: SelectedPolicy, ranged: bool) -> Fact:
    guarantee = (
        f"at least {level(selected.probability_correct)} to pick the best{' at that interval' if ranged else ''}, "
        f"if it leads by {level(selected.indifference)}"
        if selected.converged
        else "ended by the cap, so with no guarantee"
    )
    interval = "the exact solver chose the interval"
    if selected.interval_tolerance:
        interval = f"no other interval is estimated to be cheaper by {selected.interval_tolerance * 100:.2g}%"
    return "Selection", [
        *[interval] * ranged,
        f"Kim and Nelson's procedure, {selected.cycles:,} cycles in common",
        *([] if selected.overruled else [guarantee]),
        *(
            ["overruled by the exact solver" if selected.overruled else "the exact solver agrees"]
            if selected.exact_best
            else []
        ),
        f"winner re-estimated on {selected.estimate.cycles:,} fresh cycles, seed {selected.estimate.seed}",
    ]
