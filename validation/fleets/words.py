"""What the pages of forecasts and plans both say."""

from collections import Counter
from collections.abc import Mapping

from cbm.scenario import Scenario
from cbm.scenario.calibration import TESTED_YEARS, Calibration
from cbm.scenario.costs import ACTIVITIES
from validation.fleets.assets import Row
from validation.render.page import Fact, amount, level

OUTCOMES = {
    "validated": "Validated as a surrogate",
    "refuted": "Refuted as a surrogate",
    "inconclusive": "Inconclusive",
}
REAL_TERMS = "costs and the discount rate are in real terms: at today's prices, without inflation"
_WITHOUT_DRIFT = (
    "The band leaves out drift in the whole fleet's rates, which this calibration has not measured. So it is likely to "
    "be too narrow. `cbmval calibrate` measures drift from four years of transitions or more."
)
_KNOWN_DISTRIBUTIONS = (
    "The sojourn-time distributions are taken as known. Their own uncertainty, which `calibrate` measures, is usually "
    "far above the ±."
)


def fleet_lines(scenario: Scenario, rows: list[Row], overridden: list[str], rules: str = "") -> list[str]:
    """`overridden` are the keys that every row sets, and `rules` says where to find each kind's."""
    counts = Counter[int]()
    for row in rows:
        counts[row.start.condition] += row.assets
    parts = [f"{counts[at]:,} in {state.name}" for at, state in enumerate(scenario.states) if counts[at]]
    if failed := counts[len(scenario.states)]:
        parts.append(f"{failed:,} failed, and so replaced at once")

    lines = [f"{counts.total():,} asset(s): {', '.join(parts)}"]
    if any(row.size != 1 for row in rows):
        total = sum(row.assets * row.size for row in rows)
        lines.append(
            f"a size of {amount(total, total)} in all: the costs above are for a size of 1, and shares are by size"
        )
    if (kinds := len({row.kind for row in rows})) > 1:
        lines.append(f"{kinds:,} kinds, which vary the scenario above or its policy{rules}")
    if keys := overridden:
        more = f" and {len(keys) - 1} more key(s)" if keys[1:] else ""
        lines.append(f"every row has its own {keys[0]}{more}, so the scenario's play no part")
    return lines


def discounting_fact(scenario: Scenario) -> Fact:
    rate = scenario.discount_rate
    line = f"{level(rate)} a year, in the present value alone" if rate else "none: the present value is a plain sum"
    return "Discounting", [line, REAL_TERMS]


def paid_by_owner(components: Mapping[str, float]) -> float:
    """The fees among some costs. The rest is the cost of conditions and of downtime, which is borne and not paid."""
    return sum(amount for name, amount in components.items() if name in ACTIVITIES)


def unpaid(components: Mapping[str, float]) -> dict[str, float]:
    """That rest."""
    downtime = sum(amount for name, amount in components.items() if "downtime" in name)
    return {"conditions": components.get("condition", 0.0), "downtime": downtime}


def band_name(scenario: Scenario) -> str:
    """What the band allows for."""
    has_drift = scenario.calibration and scenario.calibration.drift
    return "the estimates' errors and drift" if has_drift else "the estimates' errors"


def about_drift(calibration: Calibration, years: int) -> tuple[str, ...]:
    """Warnings for a band over this horizon."""
    if not calibration.drift:
        return (_WITHOUT_DRIFT,)
    held = calibration.drift_years
    limits = [f"Drift is taken to grow for {held} years and no further, since the records tell no more."] * (
        years > held
    )
    limits += [f"No band has been tested on real records past {TESTED_YEARS} years."] * (years > TESTED_YEARS)
    warnings = [" ".join([*limits, "So the band may be too narrow in the later years."])] if limits else []

    step, noise = calibration.drift.wear, calibration.drift_noise
    if step and noise and 2 * noise.wear**2 > step**2:
        warnings.append(
            f"Most of the drift in deterioration ({step:.2f} a year) may be chance in the yearly counts, which alone "
            f"would give {noise.wear:.2f}. If the rates are steady, the band is wider than it need be."
        )
    return tuple(warnings)


def without_a_band(scenario: Scenario, partial: bool) -> str:
    """Why a result has no band for the uncertainty in its sojourn-time distributions."""
    if partial and scenario.calibration:
        return "The run ended before its band was found, so the sojourn-time distributions are taken as known."
    return _KNOWN_DISTRIBUTIONS


def about_the_band(scenario: Scenario, known: float, engine: str) -> list[str]:
    """What that band leaves out. It takes the distributions of a share of the fleet as `known`."""
    band, sentences = "The band", []
    if engine == "simpy":
        sentences.append(f"{band} is rough, since the SimPy engine gives it far fewer lives.")
    if known:
        sentences.append(
            f"{band} is too narrow: {known:.0%} of the fleet has distributions that are not the calibration's, "
            "and are taken as known."
        )
    if scenario.calibration and scenario.calibration.caveats:
        sentences.append(f"{band} does not allow for the calibration's {len(scenario.calibration.caveats)} caveat(s).")
    return sentences
