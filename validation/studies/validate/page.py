"""The page of `cbmval validate`."""

from analytic.solution import Solution
from analytic.surrogate.fit import fit_surrogate
from cbm.scenario import Scenario
from validation.render import page as show
from validation.render.inputs import assumptions_fact, code_facts, policy_fact, surrogate_fact
from validation.render.page import Fact, Page, Plot, Table, level, money, percent
from validation.render.verdicts import SAME_DISTRIBUTIONS, TONES, conclusion, shown_gap
from validation.shell import command_line
from validation.statistics.verdict import relative_gap
from validation.studies.fit.page import beside_the_real
from validation.studies.validate.caveats import shown_name
from validation.studies.validate.diagnosis import Diagnosis
from validation.studies.validate.plots import convergence, history
from validation.studies.validate.result import ValidateResult
from validation.subject import blind_spots

_NOTABLE = 1e-4  # of the sojourns
_MOST_INSPECTIONS = 20_000  # in a cycle that the SimPy model can live in a moment, and a figure can show


def page(result: ValidateResult) -> Page:
    scenario, verdict = result.scenario, result.verdict
    facts, caveats = code_facts(scenario, result.code), list(result.caveats)
    plots = [Plot("The running estimate against the analytic cost.", convergence, result)]
    if result.simulated.cost < 0:
        caveats.append("The cost is negative, so a positive gap means a larger gain.")
    if isinstance(scenario, Scenario) and result.policy:
        facts = [policy_fact(scenario, result.policy), assumptions_fact(scenario), *facts]
        caveats += _on_the_scenario(result, scenario)
        if result.source == "surrogate":
            facts.append(surrogate_fact(scenario))
            plots.append(beside_the_real(scenario))
        can_run = result.asset_class or "asset_class" not in result.code  # a loaded result has only its name
        if can_run and result.simulated.renewal_cycle_length < _MOST_INSPECTIONS * scenario.inspection.interval:
            plots.append(Plot("One sample life from the SimPy model.", history, result))
    return Page(
        f"{scenario.name}: validation",
        verdict.capitalize(),
        _conclusion(result),
        TONES[verdict],
        facts + _run(result),
        [_costs(result)],
        plots,
        caveats,
    )


def _on_the_scenario(result: ValidateResult, scenario: Scenario) -> list[str]:
    assumed, caveats = scenario.assumptions, []
    is_as_paper = (assumed.inspections, assumed.reading, assumed.clock) == ("poisson", "stage", "carry")
    if "asset_class" in result.code:
        if result.source == "surrogate":
            caveats.append("The surrogate is cbmval's own, and knows nothing of your change to the asset.")
    elif is_as_paper and scenario.is_inspected and not scenario.has_matrix:
        caveats.append(
            "This tested the paper's assumptions only. `cbmval explain` shows what inspecting on a schedule, "
            "and reading deterioration from age, do to the cost."
        )
    if result.source == "surrogate":
        caveats += [
            *_minimum_lives(scenario),
            *blind_spots(scenario),
            *([SAME_DISTRIBUTIONS] if scenario.calibration else []),
        ]
    return caveats


def _minimum_lives(scenario: Scenario) -> list[str]:
    """Where the phases end a sojourn sooner than it can end."""
    early = {}
    for condition, (fit, *_) in zip(scenario.conditions, fit_surrogate(scenario).fits, strict=False):
        if (share := float(fit.phases.cdf(fit.law.minimum))) > _NOTABLE:
            early[condition.name] = scenario.time(float(f"{fit.law.minimum:.5g}")), share
    return [
        f"Phases cannot have a minimum life. In the surrogate, {share:.2%} of sojourns in {name} are shorter than its "
        f"{time}. The gap shows what that costs under this rule, and under another it may cost more."
        for name, (time, share) in early.items()
    ]


def _conclusion(result: ValidateResult) -> str:
    what = "claimed cost" if result.source == "claimed" else "surrogate's cost"
    text = conclusion(what, result.verdict, result.gap, result.tolerance, result.simulated, result.cycles_needed)
    if result.exact and result.verdict == "inconclusive":
        text += f" By the exact solver the gap is {percent(relative_gap(result.analytic.cost, result.exact.cost))}."
    return " ".join([text, *(_diagnosis(result, result.diagnosis) if result.diagnosis else [])])


def _diagnosis(result: ValidateResult, diagnosis: Diagnosis) -> list[str]:
    amount, remedy = money(abs(diagnosis.change), result.simulated.cost), diagnosis.remedy
    cause = (
        f"The main cause is the {show.step_name(diagnosis.cause)}, by which the real cost is {amount} "
        f"{show.per_year(result.scenario)} {'higher' if diagnosis.change > 0 else 'lower'}."
    )
    if diagnosis.counted_gap is not None:
        cause = _of_a_matrix(result, diagnosis.counted_gap)
    if remedy is None:
        advice = ", so use the exact solver" if result.exact else ""
        return [cause, f"No other setting of the surrogate was found to pass{advice}."]
    flags = command_line(
        [*(word for pair in remedy.changes.items() for word in ("--set", "=".join(pair))), "--policy", remedy.name]
    )
    other = "" if remedy.same_rule else f' That is another rule, the best for that surrogate: "{remedy.rule}"'
    return [cause, f"With `{flags}` it passes, at a gap of {percent(remedy.gap)}.{other}"]


def _of_a_matrix(result: ValidateResult, remaining: float) -> str:
    """The gap of its form, which the counted matrix has too, apart from that of its figures."""
    assert isinstance(result.scenario, Scenario)
    form = "the form of a matrix, with its whole steps"
    if any(condition.law != "exponential" for condition in result.scenario.conditions):
        form += " and no memory of age"
    if result.scenario.is_inspected and not result.scenario.is_periodic:
        form += ", and its inspections on a schedule"
    if not result.scenario.surrogate.matrix:
        return f"Its figures are counted from the real system, so the gap comes from {form}."
    whole = relative_gap(result.analytic.cost, (result.exact or result.simulated).cost)
    return (
        f"With the matrix counted from the real system, a gap of {percent(remaining)} would remain. That much comes "
        f"from {form}. The other {100 * (whole - remaining):+.2f} points come from this one's figures."
    )


def _run(result: ValidateResult) -> list[Fact]:
    run, cost, scenario = result.simulated, result.simulated.cost, result.scenario
    if not (isinstance(scenario, Scenario) and run.availability and run.failures_per_year):
        length = f"a cycle lasts {run.cycle_length.value:.4g} years on average"
        return [("Simulation", [f"{run.cycles:,} cycles, seed {run.seed}", length])]

    lines = [f"{run.cycles:,} cycles, {run.failures:,} failures, {run.engine} engine, seed {run.seed}"]
    if scenario.repair:
        lines.append("each has a Markov-renewal cycle from new, and one from each condition that a repair leads to")
    if run.variance_reduction:
        plain = f"{money(run.plain.value, cost)} ± {money(run.plain.half_width, cost)}"
        lines.append(
            f"without variance reduction: {plain if run.plain.half_width <= abs(cost) else 'too few events to tell'}"
        )
    if check := result.cross_check:
        half = max(check.high - check.cost, check.cost - check.low)
        found = (
            f"agrees: {money(check.cost, cost)} ± {money(half, cost)}"
            if half <= abs(cost)
            else "agrees on the common events"
        )
        lines.append(f"the SimPy model {found} over {check.cycles:,} cycles")
    if (
        result.exact
        and not run.too_few
        and run.standard_error > max(result.exact.numerical_error or 0, 1e-7) * abs(cost)
    ):
        apart = abs(result.exact.cost - cost) / run.standard_error
        lines.append(f"the exact solver is {apart:.1f} standard errors away")
    service = [
        f"availability {run.availability.value:.4%}, {run.failures_per_year.value:.3g} failures a year",
        show.renewals(scenario, run.cycle_length.value),
    ]
    return [("Simulation", lines), ("Service", service), *_time_failed(result)]


def _time_failed(result: ValidateResult) -> list[Fact]:
    if (real := result.simulated.time_failed) is None:
        return []
    confidence = level(result.simulated.confidence)
    lines = [f"{real.value:.4g} of all time, as simulated ({confidence} interval {real.low:.4g} to {real.high:.4g})"]
    solved = {"surrogate": result.analytic, "exact solver": result.exact}
    found = [f"{each.time_failed:.4g} by the {name}" for name, each in solved.items() if isinstance(each, Solution)]
    return [("Time failed", [*lines, ", ".join(found)] if found else lines)]


def _costs(result: ValidateResult) -> Table:
    run, rows = result.simulated, []
    columns, reals = ["analytic", *(["exact"] if result.exact else [])], run.components | {"total": run.interval()}
    for row in result.rows():
        solved = ["" if row[name] is None else money(row[name], run.cost) for name in columns]
        simulated = ["", "", ""]
        if real := reals.get(row["component"]):
            simulated = [
                money(real.value, run.cost),
                money(real.half_width, run.cost),
                shown_gap(row["analytic"], real, run.cost),
            ]
        rows.append([shown_name(row["component"], run), *solved, *simulated])
    columns[0] = "claimed" if result.source == "claimed" else "surrogate"
    header = ["component", *columns, "simulated", f"± {level(run.confidence)}", "gap"]
    note = ""
    if run.components and (others := result.analytic.components.keys() - run.components.keys()):
        note = f"The simulation has no component {min(others)!r}. It names its own {', '.join(run.components)}."
    return Table(show.cost_label(result.scenario), header, rows, total=True, note=note)
