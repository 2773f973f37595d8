"""The page of `cbmval forecast`."""

from cbm.scenario import Scenario
from cbm.scenario.start import Start
from validation.fleets.words import OUTCOMES, about_the_band, band_name, fleet_lines, paid_by_owner, without_a_band
from validation.render.inputs import assumptions_fact, policy_fact, surrogate_fact
from validation.render.page import (
    Fact,
    Page,
    Plot,
    Table,
    component_name,
    in_words,
    level,
    margin,
    money_label,
    percent,
    probability_of,
    rounded,
)
from validation.render.verdicts import SAME_DISTRIBUTIONS, TONES, conclusion, shown_gap
from validation.studies.forecast.plots import conditions, convergence, spending
from validation.studies.forecast.result import ForecastResult

_RULES = "; assets.csv has each one's rule"
_SKEWED = "In some years the mean lies above the 90th percentile: a renewal then is rare, but costly."


def page(result: ForecastResult) -> Page:
    scenario, run = result.scenario, result.simulated
    facts = [_assets(result), *([policy_fact(scenario, result.policy)] if result.policy and result.rule else [])]
    lines = [f"{run.cycles:,} replications, {run.engine} engine, seed {run.seed}"]
    if check := result.cross_check:
        lines.append(f"the SimPy model agrees on {check['assets']} asset(s), over {check['cycles']:,} replications")
    plots = [
        Plot("Spending in each year, undiscounted.", spending, result),
        Plot("The simulated share of assets in each condition, at the end of each year.", conditions, result),
        Plot("The running estimate of the present value against the surrogate's.", convergence, result),
    ]
    return Page(
        f"{scenario.name}: {result.years}-year forecast",
        OUTCOMES[result.verdict],
        _conclusion(result),
        TONES[result.verdict],
        [*facts, assumptions_fact(scenario), surrogate_fact(scenario), ("Simulation", lines)],
        [*_years(result), _present_value(result), *_last_conditions(result)],
        plots,
        _caveats(result),
        _notes(result),
    )


def _caveats(result: ForecastResult) -> list[str]:
    scenario, run, band = result.scenario, result.simulated, result.band
    caveats = about_the_band(scenario, band.known, run.engine) if band else [without_a_band(scenario, result.partial)]
    if band and band.high - band.low > abs(run.present_value):
        caveats.append("The distributions are so uncertain that the band is only rough.")
    if result.borne and result.budget is not None:
        caveats.append(
            f"Spending includes the cost of {' and '.join(result.borne)}, so the budget must too. For a budget that "
            "covers only the jobs' fees, use `cbmval plan`."
        )
    return [*caveats, SAME_DISTRIBUTIONS]


def _notes(result: ForecastResult) -> list[str]:
    notes = []
    if worst := result.worst_year:
        year, gap = result.by_year[worst[0] - result.by_year[0].year], worst[1]
        bounds = "within sampling error" if gap.low <= 0 <= gap.high else f"{percent(gap.low)} to {percent(gap.high)}"
        notes.append(f"The gap is largest in {year.name}, at {percent(gap.relative)} ({bounds}).")
    if any(year.simulated > year.p90 for year in result.by_year):
        notes.append(_SKEWED)
    return notes


def _assets(result: ForecastResult) -> Fact:
    return (
        ("Fleet", fleet_lines(result.scenario, result.assets, result.overridden, _RULES))
        if result.is_fleet
        else ("Start", _start(result.scenario, result.assets[0].start))
    )


def _start(scenario: Scenario, start: Start) -> list[str]:
    if start.condition == len(scenario.states):
        return ["failed, and so replaced at once"]

    name = scenario.states[start.condition].name
    if start.condition == len(scenario.conditions):
        where = f"in {name} (a hidden failure)"
    elif start.age is None:
        where = f"in {name} for an unknown time"
    elif start.age:
        where = f"in {name} for {scenario.time(start.age)}"
    else:
        where = f"in {name} just now" if start.condition else "a new asset"

    if len(scenario.levels) > 1:
        where += f", at the {scenario.levels[start.level]} level"
    if start.due is None:
        return [where]
    return [where, f"next inspection in {scenario.time(start.due)}" if start.due else "next inspection now"]


def _conclusion(result: ForecastResult) -> str:
    verdict = result.verdict, result.gap, result.tolerance, result.simulated, result.cycles_needed
    error = result.analytic.numerical_error
    judged = conclusion("surrogate's figure", *verdict, "the simulated one", error)
    return " ".join([_figure(result), *_paid(result), *_budget(result), judged])


def _paid(result: ForecastResult) -> list[str]:
    if not result.borne:
        return []
    paid = paid_by_owner({name: cost.value for name, cost in result.simulated.components.items()})
    money = f"{in_words(paid)} {result.scenario.currency}".rstrip()
    return [f"The owner pays {money} of it, and the rest is the cost of {' and '.join(result.borne)}."]


def _budget(result: ForecastResult) -> list[str]:
    if result.budget is None:
        return []
    risky = max(result.by_year, key=lambda year: year.over_budget or 0)
    probability, budget = risky.over_budget or 0, f"The budget of {in_words(result.budget, 0)}"
    budget += ", set against all those costs," if result.borne else ""
    if 0 < probability < 1:
        return [f"{budget} is likeliest to be exceeded in {risky.name}: {probability_of(probability)} of replications."]
    return [f"{budget} was exceeded in {f'{risky.name} in every' if probability else 'no'} replication."]


def _figure(result: ForecastResult) -> str:
    """The present value, with the largest of its errors that is known."""
    run, band, currency = result.simulated, result.band, f" {result.scenario.currency}".rstrip()
    start = f"{_horizon(result)} the {'present value' if result.scenario.discount_rate else 'expected spending'} is"
    error = run.interval().half_width
    width = margin(error, run.present_value)
    if not band:
        return f"{start} {in_words(run.present_value, error)} ± {width}{currency}."
    least_error = min(error, (band.high - band.low) / 2)  # all three are rounded alike, and so stay in order
    value, low, high = (in_words(figure, least_error) for figure in (run.present_value, band.low, band.high))
    return (
        f"{start} {value}{currency}, and between {low} and {high} given {band_name(result.scenario)} "
        f"({level(run.confidence)}). Simulation adds ± {width}."
    )


def _horizon(result: ForecastResult) -> str:
    first, last = result.by_year[0].calendar_year, result.by_year[-1].calendar_year
    if result.years == 1:
        return f"In {first}" if first else "Over 1 year"
    return f"Over the {result.years} years from {first} to {last}" if first else f"Over {result.years} years"


def _years(result: ForecastResult) -> list[Table]:
    """Where some costs are not the owner's to pay, a table sets those apart, and another has the total."""
    size = max(abs(year.simulated) for year in result.by_year)
    decimals = 4 if max(year.failures for year in result.by_year) < 1 else 1

    def amounts(field: str) -> list[str]:
        return [rounded(getattr(year, field), size) for year in result.by_year]

    def table(title: str, columns: dict[str, list[str]], note: str = "") -> Table:
        rows = list(zip((str(year.number) for year in result.by_year), *columns.values(), strict=True))
        return Table(money_label(f"{title}, undiscounted", result.scenario), ["year", *columns], rows, note=note)

    columns = {"surrogate": amounts("analytic"), "simulated": amounts("simulated")}
    if result.band:
        columns |= {"band: low": amounts("band_low"), "band: high": amounts("band_high")}
    columns |= {"10th percentile": amounts("p10"), "90th percentile": amounts("p90")}
    others = {"failures": [f"{year.failures:,.{decimals}f}" for year in result.by_year]}
    if result.budget is not None:
        others["total over budget" if result.borne else "over budget"] = [
            probability_of(year.over_budget or 0) for year in result.by_year
        ]

    note = "The CSV has each year's components and conditions."
    if not result.borne:
        return [table("Spending by year", columns | others, note)]
    parts = {f"cost of {name}": [rounded(cost, size) for cost in costs] for name, costs in result.borne.items()}
    parts = {"the owner pays": amounts("paid"), **parts, "total": columns["simulated"]}
    return [table("Spending by year", parts | others), table("The total by year", columns, note)]


def _last_conditions(result: ForecastResult) -> list[Table]:
    last = result.by_year[-1]
    pairs = (last.analytic_conditions or {}).items()
    rows = [[name, f"{share:.1%}", f"{last.conditions[name]:.1%}"] for name, share in pairs]
    return [Table(f"Shares at the end of {last.name}", ["condition", "matrix", "simulated"], rows)] if rows else []


def _present_value(result: ForecastResult) -> Table:
    run, analytic = result.simulated, result.analytic.components | {"total": result.analytic.present_value}
    rows = [
        [
            component_name(name),
            *(rounded(value, run.present_value, real.half_width) for value in (analytic[name], real.value)),
            margin(real.half_width, run.present_value),
            shown_gap(analytic[name], real, run.present_value),
        ]
        for name, real in (run.components | {"total": run.interval()}).items()
    ]
    header = ["component", "surrogate", "simulated", f"± {level(run.confidence)}", "gap"]
    return Table(money_label("Present value", result.scenario), header, rows, total=True, note=" ".join(_paid(result)))
