"""The page of `cbmval sweep`."""

from collections import Counter
from collections.abc import Sequence

from cbm.scenario import Scenario
from cbm.user_code.model import Model
from validation.cases.keys import as_number, is_time
from validation.cases.suite import in_brief, is_policy
from validation.render.inputs import assumptions_fact, changed_sojourns, code_facts, surrogate_fact
from validation.render.page import Fact, Page, Plot, Table, Tone, level, money, percent
from validation.studies.optimize.regret import on_selection
from validation.studies.sweep.plots import costs, gaps, regret, time_failed
from validation.studies.sweep.result import SweepResult
from validation.studies.validate.caveats import on_unseen_events
from validation.studies.validate.result import ComparedCosts

_LONGEST_NUMBER, _LONGEST_TIME = 9, 15  # characters


def page(result: SweepResult) -> Page:
    counts = Counter(case.result.verdict if case.result else "failed" for case in result.cases)
    judged = [(case.name, case.result) for case in result.cases if case.result]
    sentences = [result.claims, f"The tolerance is ±{level(result.tolerance)}."]
    if judged:
        name, worst = max(judged, key=lambda item: abs(item[1].gap.relative))
        sentences.append(f"The largest gap is {percent(worst.gap.relative)}, for {name}.")
    if regrets := [(case.regret.value, case.name) for case in result.cases if case.regret]:
        largest, name = max(regrets, key=lambda item: item[0])
        sentences.append(f"The largest regret is {largest:.3%}{f', for {name}' if largest else ''}.")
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
        caveats=[*_caveats(judged), *on_selection(case.regret for case in result.cases)],
    )


def _caveats(judged: Sequence[tuple[str, ComparedCosts]]) -> list[str]:
    caveats = []
    if hidden := [(name, found) for name, found in judged if found.verdict == "validated" and found.hidden_errors]:
        name, first = hidden[0]
        doubt = "errors cancel or the failure rate is far off; see `caveats` in the CSV."
        if isinstance(first.scenario, Model) or first.scenario.is_general:
            doubt = f"the verdict has caveats, which the CSV lists. That one's: {' '.join(first.hidden_errors)}"
        caveats.append(f"In {len(hidden)} validated case(s), first {name}, {doubt}")
    unseen = [
        (found.unseen_cost, name, found.simulated.cycles)
        for name, found in judged
        if found.simulated and found.unseen_cost is not None
    ]
    if unseen:
        cost, name, cycles = min(unseen, key=lambda item: abs(item[0]))
        caveats.append(f"{name}: {on_unseen_events(cycles, cost)} The CSV has that for each case.")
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
    real = "real" if result.method == "exact" else "simulated"
    figures = [real, "gap", "±", *["regret"] * any(case.regret for case in result.cases)]
    columns += ["verdict", *figures]
    rows = []
    for case in result.cases:
        names = [_shown(result.scenario, key, case.changes[key]) for key in keys] if result.varied else [case.name]
        cells = {"verdict": "failed"}
        if found := case.result:
            cells = {
                "policy": found.policy_name,
                "judged": "claim" if found.source == "claimed" else "surrogate",
                "verdict": found.verdict,
                real: money(found.real_cost),
                "gap": percent(found.gap.relative),
                "±": percent(found.gap.half_width).lstrip("+") if found.simulated else "exact",
                "regret": f"{case.regret.value:.3%}" if case.regret else "",
            }
        rows.append([*names, *(cells.get(column, "") for column in columns)])
    header = [*(keys if result.varied else ["case"]), *columns]
    joint = (
        f"The verdicts and intervals hold together with {level(result.confidence)} confidence: by Bonferroni's "
        f"correction, each is at {level(round(result.case_confidence, 8))}."
    )
    return Table("Gap of each case", header, rows, words=len(header) - len(figures), note=joint)


def _plots(result: SweepResult) -> list[Plot]:
    plots = [
        Plot("The gap of each case, with its verdict.", gaps, result),
        Plot("The cost of each case.", costs, result),
    ]
    if any(case.on_time_failed for case in result.cases):
        plots.append(Plot("The gap in the share of time that is spent in hidden failure.", time_failed, result))
    if any(case.regret for case in result.cases):
        plots.append(Plot("The regret of each case's policy.", regret, result))
    return plots


def _shown(scenario: Scenario | Model, key: str, value: object) -> str:
    """A bare time is shown with the unit that it was given. The many digits of a value from a range are cut."""
    if isinstance(scenario, Scenario) and is_time(key) and isinstance(value, int | float):
        return scenario.time(value)
    if (
        isinstance(value, str)
        and is_time(key)
        and len(value) > _LONGEST_TIME
        and isinstance(as_number(key, value), float)
    ):
        return _shown(scenario, key, as_number(key, value))
    return f"{value:.7g}" if isinstance(value, float) and len(str(value)) > _LONGEST_NUMBER else str(in_brief(value))
