"""What some spells or histories say: a crude mean of each sojourn, and the likelihood of any parameters."""

import numpy as np

from cbm.errors import InputError
from cbm.numerics import Array
from estimation.likelihoods.hidden_semi_markov import HiddenLikelihood
from estimation.likelihoods.parameters import Parameters
from estimation.likelihoods.semi_markov import Likelihood
from estimation.panels.spells import Spells


class Evidence:
    """The likelihood that the spells' observation model needs.

    Like paths are taken together, and `counts` says how many each is. A higher resolution is more exact. `rough` is any
    set of parameters with about the right means.
    """

    def __init__(self, spells: Spells, rough: Parameters, resolution: int = 0, threads: int = 1) -> None:
        self._likelihood: Likelihood | HiddenLikelihood
        if spells.observation.is_plain:
            self._likelihood = Likelihood(spells.paths(), exact=spells.observation.exact, threads=threads)
        else:
            self._likelihood = HiddenLikelihood(spells, rough.briefest, threads=threads)
        self.counts, self.resolution = self._likelihood.counts, resolution

    def deviance(self, parameters: Parameters) -> float:
        return -2 * float(np.sum(self.counts * self.distinct(parameters)))

    def each(self, parameters: Parameters) -> Array:
        """The log-likelihood of every spell."""
        return self.distinct(parameters)[self._likelihood.places]

    def distinct(self, parameters: Parameters) -> Array:
        self._likelihood.resolution = self.resolution
        if isinstance(self._likelihood, Likelihood):
            return self._likelihood.distinct(parameters.model)
        return self._likelihood.distinct(*parameters)


def crude_means(spells: Spells) -> Array:
    """By condition and level: years seen over moves seen. Refuses what nobody was seen in or left."""
    records, (_, earlier) = spells.records, spells.steps
    if not len(spells) and (records.frame["state"] == records.states.failure).all():
        raise InputError(
            f"Every record is in {records.states.all_names[-1]}, which counts as failed, so no ageing can be seen. "
            "Check that --rating names the right column, and that --states runs from new to failed."
        )
    if not len(spells):
        raise InputError(
            "No asset has two usable records without an improvement between them, so no ageing can be seen. "
            "Give the records of several years, or name the column of each asset's date of building with --renewed. "
            "And check that --states runs from new to failed."
        )
    time, state, level = (spells.column(name) for name in ("time", "state", "level"))
    years, moves = np.zeros((2, records.states.failure, len(records.levels)))
    seen = np.zeros(len(years), bool)
    for condition in range(len(years)):
        within = earlier[(state[earlier] <= condition) & (condition <= state[earlier + 1])]
        share = (time[within + 1] - time[within]) / (state[within + 1] - state[within] + 1)
        years[condition] = np.bincount(level[within], share, len(records.levels))
        moves[condition] = np.bincount(level[within], state[within + 1] > condition, len(records.levels))
        seen[condition] = (state[within] == condition).any() or (state[within + 1] == condition).any()
    problems = [
        f"no spell has a record in {name}" for name, found in zip(records.states.names, seen, strict=True) if not found
    ]
    problems += [
        f"no asset was seen to leave {place_name(spells, *place)}"
        for place in np.argwhere((moves == 0) & seen[:, None]).tolist()
    ]
    if problems:
        levels = ", merge levels" if len(records.levels) > 1 else ""
        raise InputError(
            f"The records cannot tell how long a condition lasts: {'; '.join(problems[:6])}. Merge it with a "
            f"neighbour in --states{levels}, or add records."
        )
    return years / moves


def place_name(spells: Spells, condition: int, level: int) -> str:
    records = spells.records
    name = records.states.names[condition]
    return f"{name} at the {records.levels[level]} level" if len(records.levels) > 1 else name
