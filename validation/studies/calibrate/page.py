"""The page of `cbmval calibrate`."""

import math

from cbm.policies.rule import listed
from validation.render import page as show
from validation.render.page import Fact, Page, Plot, Table, level, money, percent
from validation.statistics.verdict import relative_gap
from validation.studies.calibrate.backtest import Backtest
from validation.studies.calibrate.fits import MARKOV
from validation.studies.calibrate.holdout import Holdout
from validation.studies.calibrate.plots import backtest, moves, sojourns, uncertainty
from validation.studies.calibrate.result import CalibrateResult
from validation.studies.calibrate.tables import of_the_fit
from validation.studies.calibrate.uncertainty import DRAWS, Cost

_SIMULATED = "These records are simulated, as a demonstration. Give your own file: see `cbmval calibrate --help`."
_RISES = {"repairs": "work", "misreadings": "a misreading", "both": "work or a misreading, by whether it lasts"}


def page(result: CalibrateResult) -> Page:
    tables, sentences, notes = of_the_fit(result), [_choice(result), *_means(result), *_matrix(result)], _match(result)
    plots = [
        *([Plot("Moves out of each condition, as observed and as predicted.", moves, result)] if result.moves else []),
        Plot("How long each condition lasts, by each family of distributions.", sojourns, result),
    ]
    if holdout := result.holdout:
        table, sentence = _holdout(holdout)
        tables.append(table)
        notes.append(sentence)
    if holdout and holdout.backtest:
        tables.append(_backtest(holdout.time, holdout.backtest, result.confidence))
        sentences += _tested(holdout.time, holdout.backtest, result.confidence)
        plots.append(
            Plot("The forecast that the earlier records gave, beside what was then recorded.", backtest, result)
        )
    if result.cost:
        table, sentence = _cost(result, result.cost)
        tables.append(table)
        sentences.append(sentence)
    if result.draws:
        plots.append(Plot("The best rule's cost under the distributions that the records allow.", uncertainty, result))

    return Page(
        f"{result.scenario.name}: calibration",
        f"{result.chosen.capitalize()} distributions",
        " ".join(sentences),
        facts=_facts(result),
        tables=tables,
        plots=plots,
        caveats=_caveats(result),
        notes=notes + _advice(result),
    )


def _means(result: CalibrateResult) -> list[str]:
    """The fit's own, since the scenario's are rounded. With several levels there are too many for a sentence."""
    scenario = result.scenario
    if len(scenario.levels) > 1:
        return []
    stays = [f"{scenario.time(item.levels[0].mean)} in {item.name}" for item in result.chosen_fit.conditions]
    return [f"The mean sojourn is {listed(stays, ' and ')}."]


def _matrix(result: CalibrateResult) -> list[str]:
    """How the owner's fares, by cell and in the backtest."""
    tested, sentences = [cell for cell in result.cells or () if cell.pairs], []
    if differing := [cell for cell in tested if cell.differs]:
        moves = [cell for cell in differing if cell.source != cell.target] or differing
        worst = max(moves, key=lambda cell: abs(cell.observed - cell.expected))
        sentences.append(
            f"Your matrix differs from the records in {len(differing)} of {len(tested)} cells. It expects "
            f"{worst.expected:,.0f} pairs of records to go from {worst.source} to {worst.target}, and "
            f"{worst.observed:,} did."
        )
    elif tested:
        sentences.append("No cell of your matrix differs from the records beyond sampling error.")
    last = result.holdout and result.holdout.backtest and result.holdout.backtest.last
    if last and last.misplaced_by_matrix is not None:
        sentences.append(
            f"In the backtest your matrix misplaces {last.misplaced_by_matrix:.1%} of the fleet, and these "
            f"distributions {last.misplaced:.1%}."
        )
    return sentences


def _caveats(result: CalibrateResult) -> list[str]:
    """Beside the result's warnings, which have its misfits and doubts."""
    caveats = [_SIMULATED] if result.simulated else []
    if len(result.moves) == 1 and not result.misfits:
        caveats.append("The moves fall into one bin of condition and time, which is too few to check the shape.")
    checked = {item.condition for item in result.moves}
    if unchecked := [item.name for at, item in enumerate(result.scenario.conditions) if at not in checked]:
        caveats.append(f"No moves out of {listed(unchecked, ' or ')} could be checked.")
    if result.holdout and not result.holdout.backtest:
        caveats.append(f"There is no backtest, since {result.holdout.no_backtest}.")
    if result.cells and result.holdout and result.holdout.backtest:
        caveats.append("The backtest is no test of your matrix if that was fitted to the later records too.")
    if result.cost and result.scenario.assumptions.reading != "condition":
        caveats.append("Only rules by whole conditions were compared. `cbmval optimize` searches the others.")
    return caveats


def _advice(result: CalibrateResult) -> list[str]:
    if result.cost or result.scenario.major.placeholder_cost is None:
        return []
    return ["With your costs in a --scenario, this would show the best rule and what the uncertainty costs."]


def _facts(result: CalibrateResult) -> list[Fact]:
    steps = result.rises
    runs = "histories" if result.observation.misread else "spells"
    lines = [f"{result.used:,} of {result.ledger.rows:,} used: {result.spells:,} {runs} of {result.assets:,} assets"]
    if steps["rises"]:
        lines.append(
            f"{steps['rises']:,} improvements, in {steps['rises'] / steps['pairs']:.1%} of steps; "
            f"{steps['small'] / steps['rises']:.0%} of them are by one condition"
        )
        lines.append(f"each is taken for {_RISES[result.observation.rises]} (--rises {result.observation.rises})")
    if result.observation.yearly:
        lines.append("times are whole years, so a failure is known only to lie within its year")
    lines += [f"{count:,} date(s) of renewal ignored: {reason}" for reason, count in result.ledger.ignored.items()]
    return [("Records", lines), ("Fleet", _fleet(result)), *_drift(result)]


def _drift(result: CalibrateResult) -> list[Fact]:
    calibration = result.scenario.calibration
    if not (calibration and (drift := calibration.drift)):
        return []
    steps = f"{drift.wear:.2f} a year in the log rate of deterioration, and {drift.work:.2f} in that of work"
    return [("Drift", [f"over {calibration.record_years} years: {steps}"])]


def _fleet(result: CalibrateResult) -> list[str]:
    counts, date = result.fleet["condition"].value_counts(), f" as of {result.as_of}" if result.as_of else ""
    parts = [f"{counts[name]:,} in {name}" for name in result.scenario.state_names if name in counts]
    lines = [f"{len(result.fleet):,} assets{date}: {', '.join(parts)}"]
    if "size" in result.fleet:
        lines.append(f"a size of {result.fleet['size'].sum():,.0f} in all")
    return lines + [f"left out: {count:,} {reason}" for reason, count in result.left_out.items() if count]


def _choice(result: CalibrateResult) -> str:
    chosen, markov = result.chosen_fit, next((fit for fit in result.fits if fit.law == MARKOV and fit.converged), None)
    if chosen is markov:
        tried = sum(fit.converged for fit in result.fits) > 1
        return (
            "No richer distribution fits better than the Markov model."
            if tried
            else "No richer distribution could be compared with the Markov model."
        )
    if markov is None:
        return f"Their deviance is {chosen.deviance:,.1f}."
    lead = markov.aic - chosen.aic
    if abs(lead) < 2:
        return "By AIC they fit no better than the Markov model fitted to the records."
    return (
        f"By AIC they fit {'better' if lead > 0 else 'worse'} than the Markov model fitted to the records, by "
        f"{abs(lead):,.1f}."
    )


def _match(result: CalibrateResult) -> list[str]:
    if result.misfits or len(result.moves) < 2:
        return []
    return [f"In all {len(result.moves)} bins of condition and time, the moves observed are near those predicted."]


def _holdout(holdout: Holdout) -> tuple[Table, str]:
    rows = [
        [
            score.law,
            score.verdict if score.law != MARKOV else "",
            f"{score.deviance:,.1f}",
            *([f"{score.gain:+,.1f}", f"{score.standard_error:,.1f}"] if score.law != MARKOV else ["", ""]),
        ]
        for score in holdout.fits
    ]
    title = f"Fitted up to {holdout.time}, and scored on {holdout.records:,} later records"
    table = Table(title, ["distribution", "against Markov", "deviance", "gain", "standard error"], rows, words=2)
    verdicts = [
        f"{score.law} distributions predict {score.verdict} ({score.gain:+,.1f})"
        for score in holdout.fits
        if score.law != MARKOV
    ]
    if not verdicts:
        return table, "Only the Markov model could be tested on the later records."
    sentence = f"On the records after {holdout.time}, against the Markov model: {'; '.join(verdicts)}."
    if any(score.law == "given" for score in holdout.fits):
        sentence += " That is no test of the given distributions if they were fitted to those records too."
    return table, sentence


def _backtest(time: str, test: Backtest, confidence: float) -> Table:
    last = test.last
    rows = [
        [
            name,
            f"{then:.1%}",
            f"{last.predicted[name]:.1%}",
            f"{last.low[name]:.1%} to {last.high[name]:.1%}",
            *([f"{last.by_matrix[name]:.1%}"] if last.by_matrix else []),
            f"{last.observed[name]:.1%}",
        ]
        for name, then in test.unchanged.items()
    ]
    theirs = [f"{last.misplaced_by_matrix:.1%}"] if last.by_matrix else []
    rows.append(["misplaced", f"{last.misplaced_if_unchanged:.1%}", f"{last.misplaced:.1%}", "", *theirs, ""])
    return Table(
        f"Backtest: shares of {test.assets:,} assets as of {last.time}{', by size' if test.by_size else ''}",
        [
            "condition",
            "nothing changes",
            "forecast",
            f"{level(confidence)} band",
            *["your matrix"] * len(theirs),
            "recorded",
        ],
        rows,
        total=True,
        note=f"From the {test.law} fit and the practice of the records up to {time}. Failed assets wait for work.",
    )


def _tested(time: str, test: Backtest, confidence: float) -> list[str]:
    """What the backtest found. Where that is bad, the result has a warning too."""
    sentences = [
        f"In the backtest from {time}, the {level(confidence)} band held {test.coverage:.0%} of the shares that were "
        f"later recorded. It is {100 * test.width:.1f} points wide on average."
    ]
    rivals = {'"nothing changes"': test.skill, "the Markov model": test.skill_over_markov}
    if skills := [
        f"{skill.value:+.1%} ± {2 * skill.standard_error:.1%} against {rival}"
        for rival, skill in rivals.items()
        if skill and skill.value is not None and skill.standard_error is not None
    ]:
        sentences.append(f"Its skill on single assets is {listed(skills, ' and ')}.")
    return sentences + ["So the backtest supports this model."] * (test.verdict == "better")


def _cost(result: CalibrateResult, cost: Cost) -> tuple[Table, str]:
    low, high = (relative_gap(end, cost.value) for end in (cost.low, cost.high))
    sampling = f"{percent(low)} to {percent(high)}"
    sizes = {
        "the sampling error of the distributions": max(abs(low), abs(high)),
        "the surrogate": abs(cost.surrogate_gap),
    }
    rows = [[f"sampling error of the distributions ({level(result.confidence)})", sampling]] if result.draws else []
    if math.isfinite(cost.markov_gap) and result.chosen != MARKOV:
        rows.append(["fitting a Markov model instead", percent(cost.markov_gap)])
        sizes["the choice between these distributions and a Markov model"] = abs(cost.markov_gap)
    rows.append([f"the surrogate ({result.scenario.surrogate.fit} fit)", percent(cost.surrogate_gap)])
    text = f"The best rule costs {money(cost.value)} {show.per_year(result.scenario)}"
    if result.draws:
        text += (
            f" ({level(result.confidence)} interval {money(cost.low, cost.value)} to {money(cost.high, cost.value)}), "
            "and stays "
            f"the best under {round(cost.stays_best * DRAWS)} of {DRAWS} plausible sets of distributions. "
            f"What matters most is {max(sizes, key=sizes.__getitem__)}"
        )
    note = ""
    if cost.markov_rule not in (None, cost.rule):
        note = f'The Markov model would advise another rule: "{cost.markov_rule}"'
    return Table("What moves the best rule's cost", ["source", "by"], rows, note=note), text + "."
