"""The page of `cbmval sweep`."""

from collections import Counter

from cbm.scenario import Scenario
from validation.cases.columns import is_time
from validation.render.inputs import assumptions_fact, changed_sojourns, surrogate_fact
from validation.render.page import Page, Plot, Table, Tone, level, money, percent
from validation.studies.sweep.plots import costs, gaps, time_failed
from validation.studies.sweep.result import SweepResult


def page(result: SweepResult) -> Page:
    counts = Counter(case.result.verdict if case.result else "failed" for case in result.cases)
    judged = [(case.name, case.result.gap.relative) for case in result.cases if case.result]
    conclusion = f"The tolerance is ±{level(result.tolerance)}."
    if judged:
        name, gap = max(judged, key=lambda item: abs(item[1]))
        conclusion += f" The largest gap is {percent(gap)}, for {name}."
    caveats = []
    if hidden := [
        case for case in result.cases if case.result and case.result.verdict == "validated" and case.result.caveats
    ]:
        doubt = "errors cancel or the failure rate is far off; see `caveats` in the CSV."
        if (first := hidden[0].result) and isinstance(first.scenario, Scenario) and first.scenario.is_general:
            doubt = f"the verdict has caveats, which the CSV lists. That one's: {' '.join(first.caveats)}"
        caveats.append(f"In {len(hidden)} validated case(s), first {hidden[0].name}, {doubt}")
    if result.partial:
        conclusion += f" {len(result.cases)} of {result.planned} cases were begun."
    keys = [key for key in result.varied if key != "policy"]
    rows = []
    for case in result.cases:
        names = [_shown(result.scenario, key, case.changes[key]) for key in keys] if result.varied else [case.name]
        if found := case.result:
            spread = percent(found.gap.half_width).lstrip("+")
            rows.append(
                [
                    *names,
                    found.policy_name,
                    found.verdict,
                    money(found.simulated.cost),
                    percent(found.gap.relative),
                    spread,
                ]
            )
        else:
            rows.append([*names, "", "failed", "", "", ""])
    header = [*(keys if result.varied else ["case"]), "policy", "verdict", "simulated", "gap", "±"]
    scenarios = {case.name: case.result.scenario for case in result.cases if case.result}
    tone: Tone = "good" if set(counts) == {"validated"} else "bad" if "refuted" in counts else "unsure"
    joint = (
        f"The verdicts and intervals hold together with {level(result.confidence)} confidence: by Bonferroni's "
        f"correction, each is at {level(round(result.case_confidence, 8))}."
    )
    return Page(
        f"{result.scenario.name}: accuracy map",
        ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()),
        conclusion,
        tone,
        facts=[("Unless varied", [*assumptions_fact(result.scenario)[1], *surrogate_fact(result.scenario)[1]])],
        tables=[
            *changed_sojourns(result.scenario, scenarios),
            Table("Gap of each case", header, rows, words=len(header) - 3, note=joint),
        ],
        plots=_plots(result) if judged else [],
        caveats=caveats,
    )


def _plots(result: SweepResult) -> list[Plot]:
    plots = [
        Plot("The gap of each case, with its verdict.", gaps, result),
        Plot("The cost of each case.", costs, result),
    ]
    if any(case.on_time_failed for case in result.cases):
        plots.append(Plot("The gap in the share of time that is spent in hidden failure.", time_failed, result))
    return plots


def _shown(scenario: Scenario, key: str, value: object) -> str:
    """A bare time is shown with the unit that it was given."""
    return scenario.time(value) if is_time(key) and isinstance(value, int | float) else str(value)
