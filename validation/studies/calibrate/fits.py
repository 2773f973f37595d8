"""The families of distributions, fitted and compared; or a scenario's own, checked for whether they can be scored."""

from cbm.errors import InputError
from cbm.numerics.distributions import FAMILIES, Family
from cbm.policies.rule import listed
from cbm.scenario import Scenario, require_real_system
from estimation.likelihoods.semi_markov import Model
from estimation.maximum_likelihood.fit import MUCH_WORSE, fit_family
from estimation.maximum_likelihood.fitted import Fit
from estimation.panels.spells import Spells
from estimation.records.reader import Records
from validation.running.runner import Runner

MARKOV: Family = "exponential"


def fit_all(
    spells: Spells, distribution: str, *, runner: Runner, threads: int = 1, label: str = "Fitting"
) -> list[Fit]:
    """The Markov model first, since every other is compared with it."""
    families = [family for family in FAMILIES if family == MARKOV or distribution in ("best", family)]
    fits: list[Fit] = []
    for family in families:
        runner.show(f"{label} {family} distributions", len(fits) / len(families))
        fits.append(fit_family(spells, family, threads=threads, start=fits[0] if fits else None))
    return fits


def choose_fit(fits: list[Fit], distribution: str) -> Fit:
    wanted = [fit for fit in fits if distribution in ("best", fit.family)]
    if not (sound := [fit for fit in wanted if not fit.problem]):
        family, problem = wanted[0].family, wanted[0].problem
        if wanted[0].at_fault is None:
            raise InputError(f"No {family} distributions were found: {problem}.")
        simpler = "" if family == MARKOV else " Or use --law exponential."
        raise InputError(f"The records do not determine {family} distributions: {problem}.{simpler}")
    return min(sound, key=lambda fit: fit.aic)


def doubts(fits: list[Fit], chosen: Fit, distribution: str, records: Records) -> list[str]:
    """Where the chosen distributions stand in for others that the records did not determine."""
    notes = []
    for condition, held in sorted(chosen.parameterisation.held.items()):
        name = records.states.names[condition]
        if held.family == MARKOV:
            notes.append(
                f"The records cannot tell the shape of {name}, so it alone has an exponential distribution. The "
                "intervals take that as known. Merge it with a neighbour in --states, or add records."
            )
        else:
            notes.append(
                f"The records rule out an exponential distribution for {name}, but cannot tell its shape. That is "
                f"held at {held.shape:.3g} (cv {held.cv:.2g}), the plainest tried that they allow. The intervals take "
                "it as known."
            )

    names = records.states.all_names
    for unknown in chosen.parameterisation.unknowns:
        shared = listed([f"{names[state]} reads {way}" for way, (state, *_) in unknown.places], " or ")
        if len(unknown.places) > 1:
            notes.append(
                f"The records cannot tell apart the probabilities that {shared}, so these are taken to be one. The "
                "intervals take that as known."
            )
        if unknown.is_misreading and unknown in chosen.at_most:
            notes.append(
                f"The probability that {shared} is at {unknown.most:.0%}, the highest that is tried, and may be more. "
                "Merge those conditions in --states."
            )

    best = min((fit for fit in fits if distribution in ("best", fit.family)), key=lambda fit: fit.aic)
    if best.aic < chosen.aic - MUCH_WORSE:
        notes.append(
            f"Do not trust the {chosen.family} distributions: {best.family} distributions fit far better, with a "
            f"deviance of {best.deviance:,.1f} against {chosen.deviance:,.1f}. Those are left out because "
            f"{best.problem}."
        )
    return notes


def given_model(scenario: Scenario | None, records: Records) -> Model:
    if scenario is None:
        raise InputError("--law given tests the distributions of a scenario; name it with --scenario.")
    require_real_system(scenario)
    if others := [item for item in scenario.conditions if not item.family]:
        raise InputError(
            f"--law given: the likelihood does not cover condition.{others[0].name}.law = {others[0].law!r}."
        )
    if len(scenario.conditions) != records.states.failure:
        raise InputError(
            f"--law given: the scenario has {len(scenario.conditions)} condition(s), so --states needs "
            f"{len(scenario.conditions) + 1} groups, the last for failure. It has {records.states.failure + 1}."
        )
    if len(scenario.levels) != len(records.levels):
        raise InputError(
            f"--law given: the scenario has {len(scenario.levels)} level(s) and the records {len(records.levels)}. "
            "Name their column with --level, or test a scenario with one level."
        )
    if varying := [
        item.name for item in scenario.conditions if len({distribution.shape for distribution in item.laws}) > 1
    ]:
        raise InputError(f"--law given: the likelihood needs one shape per condition, and {varying[0]} has several.")
    if scenario.assumptions.clock != "carry" and len(scenario.levels) > 1:
        raise InputError(
            "--law given: the likelihood carries deterioration, and does not cover assumptions.clock = 'restart'."
        )
    return [condition.laws for condition in scenario.conditions]
