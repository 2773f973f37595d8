"""Maximum likelihood for one family of sojourn-time distributions, and what the records cannot identify.

The search takes optimiser steps until it gains no more, and refines the quadrature wherever a finer one would change
the deviance. The records are blamed only at a true maximum: for a parameter that lies at a bound there, or whose
standard error is vast, if a likelihood-ratio test agrees.

One such condition does not cost the others their distributions. Its shape is held, and the rest is fitted again.
Likewise a probability of misreading that the records leave vague is pooled with others, unless a likelihood-ratio test
tells them apart.
"""

import math
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from cbm.numerics import Array
from cbm.numerics.distributions import FAMILIES, Distribution, Exponential, Family, family_of
from estimation.likelihoods.evidence import Evidence, crude_means, place_name
from estimation.likelihoods.parameters import Parameters
from estimation.likelihoods.semi_markov import FINEST, NARROW, step_factor
from estimation.maximum_likelihood.fitted import EDGE, Fit
from estimation.maximum_likelihood.optimiser import (
    REACH,
    Curvature,
    LogLikelihood,
    curvature_by_hessian,
    curvature_by_scores,
    optimiser_step,
)
from estimation.maximum_likelihood.parameterisation import Parameterisation
from estimation.maximum_likelihood.unknowns import Unknown, auxiliary_from, poolings, unknowns_of
from estimation.panels.spells import Spells

MUCH_WORSE = 10.0  # a lead in deviance or AIC that leaves the other fit no support
_REJECTED, _SURELY_REJECTED = 3.84, 6.63  # the deviance that one wrong parameter may cost, at 95% and at 99%
_SIGNIFICANCE, _REACH_OF_ERROR = 0.05, 1.96  # of the first of those, and the standard errors that it stands for
_FIRST_CV = 0.9
_MEANS = math.log(1e4)  # how far a mean may go from its crude value
_VAGUEST = 1.0  # the standard error of a logarithm past which the records do not tell: a factor of 7 either way
_VAGUEST_ALONE = 1.2  # of a mean with no shape beside it, to which a single move gives about 1
_MOST_VAGUENESS = 3.0  # times those: a standard error that a likelihood ratio belies by so much is of no use
_SAMPLE = 8000  # distinct paths on which a large fit finds its start
# The standard errors past which a probability is pooled, and is not determined.
_VAGUE_PROBABILITY, _UNKNOWN_PROBABILITY = 0.025, 0.05
_PINNED = 1e-4  # the room that is left to a parameter that is held
_WIDTH = 0.01  # of the differences that give the curvature
_COSTLY = 2  # the resolution from which an optimiser step takes long
_REMEDY = "Merge that condition with a neighbour in --states, or add records"
_MISREADING_UNKNOWN = (
    "the records cannot tell misreading from real change, which takes many assets with three or more records each. "
    "Use --rises repairs"
)
_MOST_STEPS = 25  # enough to cross the whole range of shapes, and to refine on the way

# In deviance:
_ROUGH, _FINE = 1e-2, 1e-6  # the gain at which an optimiser step stops
_PLATEAU = 0.05  # a whole optimiser step that gains less has reached the maximum, or a plateau
_UNSETTLED = 0.05  # a point with a larger Newton decrement is no maximum
_QUADRATURE_ERROR, _QUADRATURE_ERROR_A_SPELL = 0.01, 3e-6  # allowed
_CELL_ERROR, _CELL_ERROR_A_HISTORY = 0.3, 1e-4  # the same, in a search over hidden paths. Its deviance is then refined.


def fit_family(spells: Spells, family: Family, *, threads: int = 1, start: Fit | None = None) -> Fit:
    """The search begins from the means of `start`, a fit of another family. `threads` changes no result.

    A shape is held only to save the other conditions' fits, and only if that leaves more than the Markov model.
    """
    fitter = _Fitter(spells, threads)
    conditions, levels = fitter.crude.shape
    unknowns = unknowns_of(spells, fitter.crude.mean(axis=1))
    means, auxiliary = fitter.crude.tolist(), auxiliary_from(unknowns, [each.start for each in unknowns], conditions)
    if start and not start.problem:
        means, auxiliary = (
            [[distribution.mean for distribution in distributions] for distributions in start.model],
            start.parameters.auxiliary,
        )
    shape = FAMILIES[family].shape_for(_FIRST_CV)
    first = Parameters([[FAMILIES[family](shape, mean) for mean in row] for row in means], auxiliary)

    parameterisation = Parameterisation(family, conditions, levels, unknowns=unknowns)
    free = fitter.fit(parameterisation, first)
    fit = free
    while parameterisation.conditions > 1 and fit.at_fault in fit.parameterisation.shaped:
        fit = fitter.hold_shape(fit)
    is_markov = all(distributions[0].family == "exponential" for distributions in fit.model)
    return free if is_markov and not fit.problem else fit


class _Fitter:
    """Fits of any parameterisation to one set of spells."""

    def __init__(self, spells: Spells, threads: int) -> None:
        self.spells = spells
        self.crude = crude_means(spells)
        self.is_plain = spells.observation.is_plain

        rough = Parameters.plain([[Exponential(1.0, mean) for mean in row] for row in self.crude.tolist()])
        self.whole = self.sample = Evidence(spells, rough, threads=threads)
        if (stride := len(self.whole.counts) // _SAMPLE) > 1:
            self.sample = Evidence(spells.take(np.arange(0, len(spells), stride)), rough, threads=threads)

    def fit(self, parameterisation: Parameterisation, start: Parameters) -> Fit:
        return self._finish(self._search(parameterisation, start))

    def hold_shape(self, fit: Fit) -> Fit:
        """Fit again, with the condition at fault held at the plainest shape that the records allow.

        That is the exponential, unless they surely reject it. Then the records bound the shape on one side only, as
        when they show a sojourn to be regular but are too far apart to say how regular.
        """
        assert fit.at_fault is not None
        for distribution in _plainer_distributions(fit.model[fit.at_fault][0]):
            trial = self._search(fit.parameterisation.holding(fit.at_fault, distribution), fit.parameters)
            allowed = _SURELY_REJECTED if distribution.family == "exponential" else _REJECTED
            if trial.deviance <= fit.deviance + allowed:
                break
        return self._finish(trial)

    def _bounds(self, parameterisation: Parameterisation) -> Array:
        means = [(centre - _MEANS, centre + _MEANS) for centre in np.log(self.crude).ravel()]
        return np.array(
            [
                *means,
                *(parameterisation.shape_range for _ in parameterisation.shaped),
                *(each.bounds for each in parameterisation.unknowns),
            ]
        )

    def _search(
        self, parameterisation: Parameterisation, start: Parameters, tolerance: float = _ROUGH, resolution: int = 0
    ) -> Fit:
        """Take optimiser steps on the sample until they gain no more. The fit has no covariance yet."""
        at = parameterisation.vector_of(start)
        problem, at_fault = None, None

        self.sample.resolution = resolution
        for _ in range(_MOST_STEPS):
            resolution = self.sample.resolution
            at, gain = optimiser_step(
                _log_likelihood(self.sample, parameterisation), at, self._bounds(parameterisation), tolerance
            )
            accurate = self._refine(parameterisation.parameters(at), gain)
            if (at_fault := self._not_worth_following(parameterisation, at)) is not None:
                name = self.spells.records.states.names[at_fault]
                problem = f"the records are too far apart to tell the shape of {name}. {_REMEDY}"
            elif not accurate:
                problem = (
                    "the distributions are too narrow or too brief for records this far apart. "
                    "Use fewer groups in --states"
                )
            if problem or (gain < _PLATEAU and resolution == self.sample.resolution):
                break

        self.whole.resolution = self.sample.resolution
        if self.sample is not self.whole and not problem:
            at = self._polish(parameterisation, at)
        unknown = np.full((len(at), len(at)), math.nan)
        return Fit(
            parameterisation,
            at,
            unknown,
            self.whole.deviance(parameterisation.parameters(at)),
            self.whole.resolution,
            problem,
            at_fault,
        )

    def _polish(self, parameterisation: Parameterisation, at: Array) -> Array:
        """From the sample's maximum to that of all spells. One step does it, unless the sample missed a rare move."""
        for _ in range(_MOST_STEPS):
            start = at
            at, gain = optimiser_step(
                _log_likelihood(self.whole, parameterisation), start, self._bounds(parameterisation), _ROUGH
            )
            if gain < _PLATEAU or np.abs(at - start).max() < REACH / 2:
                break
        return at

    def _refine(self, parameters: Parameters, gain: float) -> bool:
        """Raise the resolution until a finer one changes next to nothing. Returns whether that was possible.

        Far from the maximum, an error is nothing if it is small beside the last optimiser step's `gain`.
        """
        error, error_a_path = (
            (_QUADRATURE_ERROR, _QUADRATURE_ERROR_A_SPELL) if self.is_plain else (_CELL_ERROR, _CELL_ERROR_A_HISTORY)
        )
        allowed = max(error + error_a_path * self.sample.counts.sum(), gain / 100)
        deviance = self.sample.deviance(parameters)
        while True:
            coarse, deviance = deviance, _finer(self.sample).deviance(parameters)
            if abs(deviance - coarse) <= allowed:
                return True
            if self.sample.resolution == FINEST:
                return False
            self.sample.resolution += 1

    def _not_worth_following(self, parameterisation: Parameterisation, at: Array) -> int | None:
        """The narrowest condition, if it needs costly quadrature though twice its cv would not fit much worse.

        Such a shape is apt to drift toward no spread at all, at four times the cost for each halving of its cv.
        """
        if self.sample.resolution < _COSTLY or parameterisation.conditions == 1 or not parameterisation.shaped:
            return None
        model, auxiliary = parameterisation.parameters(at)
        narrowest = min(parameterisation.shaped, key=lambda condition: model[condition][0].cv)
        distribution = model[narrowest][0]
        if distribution.cv >= NARROW:
            return None
        wider = list(model)
        wider[narrowest] = [
            replace(each, shape=family_of(each).shape_for(2 * distribution.cv)) for each in model[narrowest]
        ]
        cost = self.sample.deviance(Parameters(wider, auxiliary)) - self.sample.deviance(Parameters(model, auxiliary))
        return narrowest if cost < MUCH_WORSE else None

    def _finish(self, fit: Fit, unpooled: Fit | None = None) -> Fit:
        """Search the last of the way, unless each step is costly, and find the covariance or the problem there."""
        if self.sample is self.whole and not fit.parameterisation.unknowns and not fit.problem:
            fit = self._search(fit.parameterisation, fit.parameters, _FINE, fit.resolution)
        if fit.problem:
            return fit

        curvature = self._curvature(fit)
        fit = replace(fit, covariance=curvature.covariance)
        if shared := self._pool(fit, unpooled or fit):
            return self._finish(shared, unpooled or fit)

        if not self.is_plain:
            fit = replace(fit, deviance=_finer(self.whole).deviance(fit.parameters))
        return self._judge(fit, curvature.newton_decrement)

    def _pool(self, fit: Fit, unpooled: Fit) -> Fit | None:
        """With a vague probability of misreading shared, in the first way that no likelihood ratio rejects."""
        vague = _vague_auxiliaries(fit, _VAGUE_PROBABILITY)
        for fewer in poolings(fit.parameterisation.unknowns, vague, fit.parameterisation.conditions) if vague else ():
            trial = self._search(replace(fit.parameterisation, unknowns=fewer), fit.parameters)
            if all(
                trial.deviance - self.whole.deviance(freer.parameters)
                <= chdtri(len(freer.parameterisation.unknowns) - len(fewer), _SIGNIFICANCE)
                for freer in (fit, unpooled)
            ):
                return trial
        self.sample.resolution = self.whole.resolution = fit.resolution
        return None

    def _allows(self, fit: Fit, parameter: int, values: Iterable[float]) -> bool:
        """Whether the records allow one parameter any of these values, by its profile likelihood."""
        likelihood, bounds = _log_likelihood(self.whole, fit.parameterisation), self._bounds(fit.parameterisation)
        allowed, (lowest, highest) = likelihood.deviance(fit.vector) + _REJECTED, bounds[parameter]
        for value in values:
            at = fit.vector.copy()
            at[parameter] = min(max(value, lowest + _PINNED), highest - _PINNED)
            bounds[parameter] = at[parameter] - _PINNED, at[parameter] + _PINNED
            for _ in range(_MOST_STEPS):
                at, gain = optimiser_step(likelihood, at, bounds, _ROUGH)
                if likelihood.deviance(at) <= allowed:
                    return True
                if gain < _PLATEAU:
                    break
        return False

    def _leaves_misreading_open(self, fit: Fit) -> bool:
        """Whether the probability of misreading is not determined, though all of it is pooled."""
        misreadings = [unknown for unknown in fit.parameterisation.unknowns if unknown.is_misreading]
        if len(misreadings) > 1 or not _vague_auxiliaries(fit, _UNKNOWN_PROBABILITY):
            return False
        at = fit.parameterisation.unknowns.index(misreadings[0])
        ends = fit.unknowns[0][at] + _REACH_OF_ERROR * _UNKNOWN_PROBABILITY * np.array([1, -1])
        return self._allows(
            fit, fit.parameterisation.of_distributions + at, map(misreadings[0].parameter, ends[ends > 0])
        )

    def _curvature(self, fit: Fit) -> Curvature:
        parameterisation, at = fit.parameterisation, fit.vector
        if parameterisation.unknowns:
            at_floor = np.append(np.zeros(parameterisation.of_distributions, bool), fit.unknowns[0] == 0)
            return curvature_by_scores(_log_likelihood(self.whole, parameterisation), at, at_floor)

        widths = np.full(len(at), _WIDTH)
        widths[: parameterisation.means] *= [
            step_factor(distribution) for distributions in fit.model for distribution in distributions
        ]
        return curvature_by_hessian(_log_likelihood(self.whole, parameterisation), at, widths)

    def _judge(self, fit: Fit, newton_decrement: float) -> Fit:
        """With its problem, if it has one. `newton_decrement` is what a further step would gain."""
        if self._leaves_misreading_open(fit):
            return replace(fit, problem=_MISREADING_UNKNOWN)

        parameterisation, of_distributions = fit.parameterisation, slice(fit.parameterisation.of_distributions)
        on_edge = np.abs(fit.vector[:, None] - self._bounds(parameterisation)).min(axis=1)[of_distributions] < EDGE
        errors = np.sqrt(fit.covariance.diagonal()[of_distributions])
        if on_edge.any():
            return self._blame(fit, int(on_edge.argmax()), "keeps rising as the {} goes to an extreme")
        if newton_decrement > _UNSETTLED:
            return replace(fit, problem="the search did not settle on a maximum, which is no fault of the records")
        shaped = np.isin(
            [parameterisation.condition_of(parameter) for parameter in range(parameterisation.of_distributions)],
            parameterisation.shaped,
        )
        limits = np.where(shaped, _VAGUEST, _VAGUEST_ALONE)
        vagueness = errors / limits
        for parameter in np.argsort(-vagueness)[: (vagueness > 1).sum()].tolist():
            reach = _REACH_OF_ERROR * limits[parameter]
            if self._allows(fit, parameter, fit.vector[parameter] + np.array([-reach, reach])):
                return self._blame(fit, parameter, "is flat in the {}")
        if vagueness.max() > _MOST_VAGUENESS:
            return replace(fit, problem="the curvature at the maximum was not found, which is no fault of the records")
        return fit

    def _blame(self, fit: Fit, parameter: int, how: str) -> Fit:
        parameterisation = fit.parameterisation
        condition = parameterisation.condition_of(parameter)
        if parameter < parameterisation.means:
            what = f"mean of {place_name(self.spells, condition, parameter % parameterisation.levels)}"
        else:
            what = f"shape of {self.spells.records.states.names[condition]}"
        return replace(fit, problem=f"the likelihood {how.format(what)}. {_REMEDY}", at_fault=condition)


def _log_likelihood(evidence: Evidence, parameterisation: Parameterisation) -> LogLikelihood:
    return LogLikelihood(lambda vector: evidence.distinct(parameterisation.parameters(vector)), evidence.counts)


def _finer(evidence: Evidence) -> Evidence:
    finer = copy(evidence)
    finer.resolution += 1
    return finer


def _vague_auxiliaries(fit: Fit, most_error: float) -> list[Unknown]:
    """The probabilities of misreading that have a larger standard error, or have gone as high as they may."""
    found = zip(fit.parameterisation.unknowns, fit.unknowns_errors, strict=True)
    return [
        unknown for unknown, error in found if unknown.is_misreading and (error > most_error or unknown in fit.at_most)
    ]


def _plainer_distributions(distribution: Distribution) -> Iterator[Distribution]:
    """From the exponential distribution to this one, with a cv that halves or doubles on the way."""
    yield Exponential(1.0)
    doublings = math.log2(distribution.cv)
    family = family_of(distribution)
    for step in range(1, math.ceil(abs(doublings))):
        yield family(family.shape_for(2 ** math.copysign(step, doublings)))
    yield distribution.unit
