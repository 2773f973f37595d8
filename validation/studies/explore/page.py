"""The page of `cbmval explore`."""

from collections import Counter

from cbm.policies.rule import listed
from cbm.scenario import Scenario
from validation.cases.keys import Quantity, is_users, quantity_of
from validation.cases.ranges import Range
from validation.render.inputs import assumptions_fact, code_facts
from validation.render.page import Fact, Page, Plot, Table, level, percent
from validation.render.verdicts import SAME_DISTRIBUTIONS, TONES
from validation.studies.explore import plots
from validation.studies.explore.result import ExploreResult, Sensitivity
from validation.studies.optimize.regret import on_selection
from validation.subject import blind_spots

_NO_EFFECT = 0.005  # a total index whose whole interval lies below this
_MOST_NAMED = 4  # inputs in the sentence on the indices


def page(result: ExploreResult) -> Page:
    answers = [
        ("How often does it hold?", _share(result)),
        ("What drives the error?", _drivers(result)),
        ("How bad can it be?", _worst(result)),
        ("Where is it safe?", _safe(result)),
    ]
    if result.with_regret:
        answers.append(("Does it matter?", _regret(result)))
    return Page(
        f"{result.scenario.name}: validation over a region",
        result.verdict.capitalize(),
        _conclusion(result),
        TONES[result.verdict],
        facts=_facts(result),
        tables=[_inputs(result), *([_indices(result)] if result.sensitivity else []), *_failures(result)],
        plots=_plots(result),
        caveats=_caveats(result),
        answers=answers,
    )


def _share(result: ExploreResult) -> str:
    share, counts = result.share, Counter(point.verdict for point in result.design)
    others = [f"{counts['inconclusive']:,} inconclusive, which widens that"] * bool(counts["inconclusive"])
    others += [f"{counts['failed']:,} failed, which counts against it"] * bool(counts["failed"])
    return (
        f"The gap is within ±{level(result.tolerance)} over {share.value:.1%} of the region "
        f"({level(result.settings.confidence)} interval {share.low:.1%} to {share.high:.1%}), "
        f"by {result.points:,} points{', with ' * bool(others)}{' and '.join(others)}."
    )


def _drivers(result: ExploreResult) -> str:
    if not result.sensitivity:
        return f"{result.why_no_indices}, so there are no indices."
    if len(result.sensitivity) == 1:
        return f"There is one input, {_words(result, result.sensitivity[0].key)}, and the gap varies with it."
    ordered = sorted(result.sensitivity, key=lambda each: -each.total)
    idle = [_words(result, each.key) for each in ordered if each.total_high < _NO_EFFECT]
    active = [f"{each.total:.2f} for {_words(result, each.key)}" for each in ordered if each.total_high >= _NO_EFFECT]
    if active[_MOST_NAMED:]:
        active[_MOST_NAMED:] = ["less for the others"]
    rest = f", while {listed(idle, ' and ')} {'have' if idle[1:] else 'has'} next to no effect" if idle else ""
    return f"The total Sobol' index, an input's share in the gap's variance, is {listed(active, ' and ')}{rest}."


def _worst(result: ExploreResult) -> str:
    worst, fresh = result.worst, result.worst.simulated
    start = f"The largest gap found is {percent(worst.gap)}, with {_place(result, worst.at)}"
    if fresh is None:
        return f"{start}, which no fresh simulation has confirmed."
    if fresh.gap_low is None or fresh.gap_high is None:
        return f"{start}, where a fresh simulation cannot tell the real cost from 0, and so puts no limit on the gap."
    span = f"{percent(fresh.gap_low)} to {percent(fresh.gap_high)}"
    return f"{start}, where a fresh simulation gives {span} ({level(result.settings.confidence)} interval)."


def _safe(result: ExploreResult) -> str:
    if not (safe := result.safe):
        return f"{result.why_no_box}, so no safe box was found."
    narrowed = [
        f"{_words(result, each.key)} {_span(result, each, *safe.ranges[each.key])}"
        for each in result.ranges
        if safe.ranges[each.key] != [each.low, each.high]
    ]
    where = f"With {listed(narrowed, ' and ')}, which is {safe.volume:.1%} of" if narrowed else "In the whole of"
    return (
        f"{where} the region, neither a search nor {safe.fresh_points:,} fresh points found a failure, so at least "
        f"{safe.assured:.0%} of that holds, with {level(result.settings.confidence)} confidence."
    )


def _regret(result: ExploreResult) -> str:
    regret, count = result.regret_summary(), len(result.with_regret)
    if not regret["largest"]:
        return f"At each of {count:,} points, the policy tried is the best one that was found."
    return (
        f"The policy tried really costs {regret['mean']:.3%} more than the best on average over {count:,} points, and "
        f"at most {regret['largest']:.3%} more, with {_place(result, regret['at'])}."
    )


def _conclusion(result: ExploreResult) -> str:
    worst = result.worst
    if worst.simulated is None and worst.verdict == "inconclusive":
        return "The worst point is not confirmed, so there is no verdict."
    if worst.verdict == "inconclusive" and not _is_across(result):
        return "The run at the worst point cannot bear a verdict. The caveats say why."
    where = {"validated": "inside", "refuted": "outside", "inconclusive": "across the edge of"}[worst.verdict]
    text = f"The worst point's gap lies {where} the tolerance of ±{level(result.tolerance)}."
    if result.verdict != worst.verdict:
        others = f"{len(result.failed):,} point(s) failed" if result.failed else "another point was refuted"
        text += f" But {others}, so the region is not validated."
    return f"{text} It is the worst that a search found, and no bound."


def _is_across(result: ExploreResult) -> bool:
    low, high = result.worst.gap_low, result.worst.gap_high
    return low is None or high is None or any(low <= edge <= high for edge in (-result.tolerance, result.tolerance))


def _caveats(result: ExploreResult) -> list[str]:
    caveats, scenario = [], result.scenario
    failed = [point.time_failed_gap for point in result.design if point.time_failed_gap is not None]
    if failed and max(map(abs, failed)) > result.tolerance:
        caveats.append(
            f"All of this is about the cost. The surrogate's time failed is off by {percent(min(failed))} to "
            f"{percent(max(failed))}, over the {len(failed):,} points of the design at which it was measured."
        )
    caveats += on_selection(point.regret for point in result.design)
    if "surrogate" not in result.code and isinstance(scenario, Scenario):
        if "asset_class" in result.code:
            caveats.append("The surrogate is cbmval's own, and knows nothing of your change to the asset.")
        caveats += [*blind_spots(scenario), *([SAME_DISTRIBUTIONS] if scenario.calibration else [])]
    return caveats


def _facts(result: ExploreResult) -> list[Fact]:
    scenario, facts = result.scenario, code_facts(result.scenario, result.code)
    if isinstance(scenario, Scenario):
        policies = Counter(point.policy for point in result.design if point.policy)
        lines = [f"{name}, at {count:,} point(s)" for name, count in policies.most_common(3)]
        lines += [f"and {len(policies) - 3:,} others"] * (len(policies) > 3)
        facts = [("Policy", [*lines, f"at the worst point: {result.worst.policy}"]), assumptions_fact(scenario), *facts]
        if "surrogate" not in result.code:
            facts.append(
                ("Surrogate", ["a transition matrix" if scenario.has_matrix else f"{scenario.surrogate.fit} fit"])
            )
    work = [f"{result.points:,} scrambled Sobol' points, seed {result.settings.seed}"]
    work.append(f"{result.evaluations:,} evaluations in all, of which {result.simulations:,} were simulated")
    if fresh := result.worst.simulated:
        work.append(f"{fresh.cycles:,} fresh cycles at the worst point")
    return [*facts, ("Design", work)]


def _inputs(result: ExploreResult) -> Table:
    rows = []
    for each in result.ranges:
        row = [each.key, _span(result, each, each.low, each.high) + " (log)" * each.log]
        row += [_span(result, each, *result.safe.ranges[each.key])] if result.safe else []
        rows.append([*row, _quantity(result, each.key).text(result.worst.at[each.key])])
    header = ["key", "range", *["safe box"] * bool(result.safe), "worst point"]
    return Table("The inputs", header, rows, words=len(header) - 1, note="worst.csv has the worst point in full.")


def _indices(result: ExploreResult) -> Table:
    def cells(each: Sensitivity) -> list[str]:
        first = f"{each.first:.2f}", f"{each.first_low:.2f} to {each.first_high:.2f}"
        return [each.key, *first, f"{each.total:.2f}", f"{each.total_low:.2f} to {each.total_high:.2f}"]

    interval = f"{level(result.settings.confidence)} interval"
    header = ["key", "first-order", interval, "total", interval]
    note = "A first-order index is an input's share in the variance alone. A total one adds its interactions."
    return Table("Sobol' indices of the gap", header, list(map(cells, result.sensitivity)), note=note)


def _failures(result: ExploreResult) -> list[Table]:
    header = [*(each.key for each in result.ranges), "error"]
    rows = [[*(f"{value:.6g}" for value in point.values), str(point.error).splitlines()[-1]] for point in result.failed]
    note = "The JSON lists them all, under `failed`."
    return [Table("The first points that failed", header, rows[:10], words=len(header), note=note)] if rows else []


def _plots(result: ExploreResult) -> list[Plot]:
    shown = [Plot("The gap at each point of the design, against each input.", plots.gaps, result)]
    if result.sensitivity:
        shown.append(Plot("Sobol' indices of the gap, with their intervals.", plots.indices, result))
    if result.gap_map:
        others = f", with {_place(result, result.gap_map.fixed)}" if result.gap_map.fixed else ""
        shown.append(Plot(f"The gap over the two inputs that matter most{others}.", plots.gap_map, result))
    if result.safe:
        shown.append(Plot("The safe box, within each input's range.", plots.safe_box, result))
    if result.with_regret:
        shown.append(Plot("The regret at each point of the design, against each input.", plots.regret, result))
    return shown


def _quantity(result: ExploreResult, key: str) -> Quantity:
    return quantity_of(key, result.scenario)


def _words(result: ExploreResult, key: str) -> str:
    """A name of the user's takes no article."""
    return ("" if is_users(key, result.scenario) else "the ") + _quantity(result, key).words


def _place(result: ExploreResult, at: dict[str, float]) -> str:
    return listed([f"{_words(result, key)} at {_quantity(result, key).text(at[key])}" for key in at], " and ")


def _span(result: ExploreResult, whole: Range, low: float, high: float) -> str:
    quantity = _quantity(result, whole.key)
    if low == high:
        return f"at {quantity.text(low)}"
    return quantity.with_unit("from {} to {}".format(*whole.inward(quantity, low, high)))
