"""The tables of `cbmval calibrate` that describe the records and the fit."""

import math

from estimation.calibrated.summaries import span
from validation.render.matrices import counted_tables, probability
from validation.render.page import Table, level
from validation.studies.calibrate.fits import MARKOV
from validation.studies.calibrate.result import CalibrateResult

_RARE = 5e-4  # a probability that shows no digit


def of_the_fit(result: CalibrateResult) -> list[Table]:
    """Those that have any rows."""
    tables = [
        _rows(result),
        _families(result),
        _distributions(result),
        _auxiliaries(result),
        *(counted_tables(result.scenario, result.matrix, result.median_years) if result.matrix else ()),
        _cells(result),
        _practice(result),
        _groups(result),
    ]
    return [table for table in tables if table.rows]


def _rows(result: CalibrateResult) -> Table:
    examples = result.ledger.examples
    skipped = [[f"skipped: {reason}", examples[reason], f"{count:,}"] for reason, count in result.skipped.items()]
    rows = [["used", "", f"{result.used:,}"], *skipped, ["total", "", f"{result.ledger.rows:,}"]]
    note = ""
    if result.skipped.keys() & {"already failed", "only record of its spell"}:
        note = "A row that says nothing of the distributions still counts for the fleet and for the work that is done."
    return Table("What became of the rows", ["", "for example", "rows"], rows, words=2, total=True, note=note)


def _families(result: CalibrateResult) -> Table:
    least, rows = min(fit.aic for fit in result.fits if fit.converged), []
    for fit in result.fits:
        figures = [f"{figure:,.2f}" for figure in (fit.deviance, fit.aic, fit.aic - least)]
        name = f"{fit.law} (Markov)" if fit.law == MARKOV else fit.law
        rows.append([name, *(figures if fit.converged else ["not determined", "", ""])])
    note = " ".join(f"{fit.law.capitalize()}: {fit.problem}." for fit in result.fits if fit.problem)
    return Table("Families of distributions", ["family", "deviance", "AIC", "above the least"], rows, note=note)


def _distributions(result: CalibrateResult) -> Table:
    scenario, rows = result.scenario, []
    has_levels = len(scenario.levels) > 1
    for item in result.chosen_fit.conditions:
        shape = f"{item.shape:.3g}" if item.law != MARKOV or result.chosen == MARKOV else MARKOV
        shapes = span(item.shape_low, item.shape_high, "{:.3g}".format)
        if not shapes and result.chosen not in (MARKOV, "given"):
            shapes = "held"
        for mean in item.levels:
            names = [item.name, mean.level] if has_levels else [item.name]
            rows.append([*names, scenario.time(mean.mean), span(mean.low, mean.high, scenario.time), shape, shapes])

    header = ["condition", "level"] if has_levels else ["condition"]
    header += ["mean", f"{level(result.confidence)} interval", "shape", "interval"]
    return Table(f"The {result.chosen} distributions", header, rows, words=len(header) - 4)


def _auxiliaries(result: CalibrateResult) -> Table:
    """Misreading and sudden failure, where they were fitted."""
    fit, rows = result.chosen_fit, []
    kinds = {"reads_better": _share, "reads_worse": _share, "sudden_failure_after": result.scenario.time}
    for state in *fit.conditions, fit.failure:
        for key, show in kinds.items():
            value, low, high = (getattr(state, key + end, math.nan) for end in ("", "_low", "_high"))
            if state and not math.isnan(low):
                rows.append([state.name, key.replace("_", " "), show(value), span(low, high, show)])
    header = ["condition", "", "estimate", f"{level(result.confidence)} interval"]
    return Table("Fitted with them", header, rows, words=2)


def _cells(result: CalibrateResult) -> Table:
    """Those in which either side has anything."""
    rows = [
        [
            *(cell.source, cell.target, probability(cell.given) or "0", probability(cell.counted) or "0"),
            *((f"{cell.observed:,}", f"{cell.expected:,.1f}", "differs" * cell.differs) if cell.pairs else [""] * 3),
        ]
        for cell in result.cells or ()
        if cell.given or cell.observed or cell.counted >= _RARE
    ]
    note = (
        "A pair is two consecutive records with no improvement between them. It is expected to move by your matrix, "
        "over the time that it spans."
    )
    if result.observation.exact:
        note = "No pairs of records are counted, since a failure's exact time decides where its pair ends."
    elif result.observation.misread:
        note += " Misreadings count here as moves, but not in the counted matrix."
    header = ["from", "to", "yours", "counted", "pairs observed", "expected", ""]
    return Table("Your matrix beside the records", header, rows, words=2, note=note)


def _practice(result: CalibrateResult) -> Table:
    rows = [
        [
            work.name,
            *(_share(work.renew), span(work.renew_low, work.renew_high, _share)),
            *((_share(work.repair), span(work.repair_low, work.repair_high, _share)) if work.repair else ("", "")),
        ]
        for work in result.practice
        if work.repair or work.renew
    ]
    header = ["after the reading", "renewed", f"{level(result.confidence)} interval", "repaired", "interval"]
    return Table("The work that the records show, a year", header, rows)


def _groups(result: CalibrateResult) -> Table:
    scenario, rows = result.scenario, []
    for group in result.groups:
        if group["chosen"]:
            fit = next(fit for fit in group["fits"] if fit["law"] == group["chosen"])
            means = [scenario.time(item["levels"][0]["mean"]) for item in fit["conditions"]]
            rows.append([group["name"], group["chosen"], f"{group['spells']:,}", *means])
        else:
            rows.append([group["name"], "not determined", "", *[""] * len(scenario.conditions)])

    header = ["group", "family", "spells", *(item.name for item in scenario.conditions)]
    where = f" at the {scenario.levels[0]} level" if len(scenario.levels) > 1 else ""
    return Table("Each group alone", header, rows, words=2, note=f"Means{where}. The CSV has their intervals.")


def _share(probability: float) -> str:
    return f"{probability:.2%}"
