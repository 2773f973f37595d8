"""The page of `cbmval sweep`."""

from collections import Counter

from cbm.scenario import Scenario
from cbm.user_code.model import Model
from validation.cases.keys import is_time
from validation.cases.suite import in_brief, is_policy
from validation.render.inputs import assumptions_fact, changed_sojourns, code_facts, surrogate_fact
from validation.render.page import Fact, Page, Plot, Table, Tone, level, money, percent
from validation.studies.sweep.plots import costs, gaps, time_failed
from validation.studies.sweep.result import SweepResult
from validation.studies.validate.caveats import on_unseen_events
from validation.studies.validate.result import ValidateResult


def page(result: SweepResult) -> Page:
    counts = Counter(case.result.verdict if case.result else "failed" for case in result.cases)
    judged = [(case.name, case.result) for case in result.cases if case.result]
    sentences = [result.claims, f"The tolerance is ±{level(result.tolerance)}."]
    if judged:
        name, worst = max(judged, key=lambda item: abs(item[1].gap.relative))
        sentences.append(f"The largest gap is {percent(worst.gap.relative)}, for {name}.")
    if result.partial:
        sentences.append(f"{len(result.cases)} of {result.planned} cases were begun.")
    tone: Tone = "good" if set(counts) == {"validated"} else "bad" if "refuted" in counts else "unsure"
    return Page(
        f"{result.scenario.name}: accuracy map",
        ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()),
        " ".join(filter(None, sentences)),
        tone,
        facts=_facts(result),
        tables=[*changed_sojourns(result.scenario, {name: found.scenario for name, found in judged}), _gaps(result)],
        plots=_plots(result) if judged else [],
        caveats=_caveats(judged),
    )


def _caveats(judged: list[tuple[str, ValidateResult]]) -> list[str]:
    caveats = []
    if hidden := [(name, found) for name, found in judged if found.verdict == "validated" and found.hidden_errors]:
        name, first = hidden[0]
        doubt = "errors cancel or the failure rate is far off; see `caveats` in the CSV."
        if isinstance(first.scenario, Model) or first.scenario.is_general:
            doubt = f"the verdict has caveats, which the CSV lists. That one's: {' '.join(first.hidden_errors)}"
        caveats.append(f"In {len(hidden)} validated case(s), first {name}, {doubt}")
    unseen = [(cost, name, found) for name, found in judged if (cost := found.unseen_cost) is not None]
    if unseen:
        cost, name, found = min(unseen, key=lambda item: abs(item[0]))
        caveats.append(f"{name}: {on_unseen_events(found.simulated.cycles, cost)} The CSV has that for each case.")
    return caveats


def _facts(result: SweepResult) -> list[Fact]:
    facts = code_facts(result.scenario, result.code)
    if isinstance(result.scenario, Model):
        return facts
    is_ours = any(case.result.source == "surrogate" for case in result.cases if case.result)
    is_ours &= not all("surrogate.matrix" in case.changes for case in result.cases)
    lines = [*assumptions_fact(result.scenario)[1], *(surrogate_fact(result.scenario)[1] if is_ours else [])]
    return [("Unless varied", lines), *facts]


def _gaps(result: SweepResult) -> Table:
    keys = [key for key in result.varied if not is_policy(key, result.scenario)]
    columns = [*["policy"] * isinstance(result.scenario, Scenario), *["judged"] * bool(result.claims)]
    columns += ["verdict", "simulated", "gap", "±"]
    rows = []
    for case in result.cases:
        names = [_shown(result.scenario, key, case.changes[key]) for key in keys] if result.varied else [case.name]
        cells = {"verdict": "failed"}
        if found := case.result:
            cells = {
                "policy": found.policy_name,
                "judged": "claim" if found.source == "claimed" else "surrogate",
                "verdict": found.verdict,
                "simulated": money(found.simulated.cost),
                "gap": percent(found.gap.relative),
                "±": percent(found.gap.half_width).lstrip("+"),
            }
        rows.append([*names, *(cells.get(column, "") for column in columns)])
    header = [*(keys if result.varied else ["case"]), *columns]
    joint = (
        f"The verdicts and intervals hold together with {level(result.confidence)} confidence: by Bonferroni's "
        f"correction, each is at {level(round(result.case_confidence, 8))}."
    )
    return Table("Gap of each case", header, rows, words=len(header) - 3, note=joint)


def _plots(result: SweepResult) -> list[Plot]:
    plots = [
        Plot("The gap of each case, with its verdict.", gaps, result),
        Plot("The cost of each case.", costs, result),
    ]
    if any(case.on_time_failed for case in result.cases):
        plots.append(Plot("The gap in the share of time that is spent in hidden failure.", time_failed, result))
    return plots


def _shown(scenario: Scenario | Model, key: str, value: object) -> str:
    """A bare time is shown with the unit that it was given."""
    if isinstance(scenario, Scenario) and is_time(key) and isinstance(value, int | float):
        return scenario.time(value)
    return str(in_brief(value))
