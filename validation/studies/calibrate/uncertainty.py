"""What the uncertainty in the fitted laws does to the best rule and its cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

from analytic.fit import fit_surrogate
from analytic.ranking import Ranking
from analytic.search import price_policies
from analytic.solution import solve_policy
from cbm.load import load_scenario
from cbm.policy import ALWAYS, Policy, first_substates
from cbm.scenario import Scenario
from estimation.fit import Fit
from estimation.likelihood import Model
from validation.running.runner import Runner
from validation.statistics.verdict import relative_gap
from validation.studies.calibrate.outputs import law_keys
from validation.subject import Subject

DRAWS = 256


@dataclass(frozen=True)
class Cost:
    """The exact cost a year of the best rule by condition, with the interval that the laws' sampling error gives it.

    `stays_best` is the share of plausible laws under which no rule is cheaper. The gaps are those of the scenario's
    surrogate, and of the Markov model fitted to the same records.
    """

    policy: Policy
    rule: str
    value: float
    low: float
    high: float
    stays_best: float
    surrogate_gap: float
    markov_gap: float
    markov_rule: str | None

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"policy": list(self.policy)}


def price_uncertainty(
    scenario: Scenario, fit: Fit | None, markov: Fit | None, runner: Runner
) -> tuple[Cost, list[float]]:
    """Also returns the rule's cost under each draw of the laws. Without a `fit` they were given, and have no error."""
    plain = load_scenario(
        scenario, {"assumptions.reading": "condition", "surrogate.fit": "anchored", "surrogate.phases": 1}
    )
    ends, surrogate = np.array(first_substates(scenario.substates)) - 1, fit_surrogate(scenario)

    def price(model: Model | None, resolution: int | None = None) -> Ranking:
        tables = plain.to_dict()
        for at, laws in enumerate(model or ()):
            tables["condition"][at] = {"name": plain.conditions[at].name, **law_keys(laws, None)}
        return price_policies(fit_surrogate(load_scenario(tables)), "exact", resolution)

    def subject(ranking: Ranking) -> Subject:
        return Subject(surrogate, Policy(ends[np.subtract(ranking.ordered().best.thresholds, ALWAYS)]))

    ours, theirs = price(None), markov and price(markov.model)
    best = int((ours.thresholds == ours.ordered().best.thresholds).all(axis=1).argmax())
    value, chosen, costs = float(ours.costs[best]), subject(ours), np.full((1, len(ours.costs)), np.nan)
    if fit:
        rows: list[Any] = []
        normal = qmc.MultivariateNormalQMC(fit.parameters, fit.covariance, seed=runner.settings.seed)
        for parameters in normal.random(DRAWS):
            runner.show("Pricing the uncertainty", len(rows) / DRAWS)
            rows.append(price(fit.form.model(fit.form.within_limits(parameters)), ours.resolution).costs)
        costs = np.array(rows)
    low, high = np.quantile(costs[:, best], 0.5 + runner.settings.confidence * np.array([-0.5, 0.5]), method="hazen")
    cost = Cost(
        policy=chosen.policy,
        rule=chosen.rule,
        value=value,
        low=float(low),
        high=float(high),
        stays_best=float(np.mean(costs[:, best] <= costs.min(axis=1) + 1e-9 * abs(value))) if fit else np.nan,
        surrogate_gap=relative_gap(solve_policy(surrogate, chosen.policy).cost, value),
        markov_gap=relative_gap(float(theirs.costs[best]), value) if theirs else np.nan,
        markov_rule=subject(theirs).rule if theirs else None,
    )
    return cost, costs[:, best].tolist() if fit else []
