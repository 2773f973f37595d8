"""Maximum likelihood for one family of laws, and what the records cannot tell.

The search climbs until it gains no more, and refines the quadrature wherever a finer one would change the deviance. The
records are blamed only at a true maximum: for a parameter that lies at a bound there, or whose standard error is vast.

One such condition does not cost the others their laws. Its shape is held, and the rest is fitted again.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from cbm.errors import InputError
from cbm.laws import LAWS, Array, Exponential, Family, Law
from estimation.form import Form
from estimation.likelihood import FINEST, NARROW, Likelihood, Model, step_factor
from estimation.maximum import REACH, Surface, climb, survey
from estimation.spells import Spells

MUCH_WORSE = 10.0  # a lead in deviance or AIC that leaves the other fit no support
_REJECTED, _SURELY_REJECTED = 3.84, 6.63  # the deviance that one wrong parameter may cost, at 95% and at 99%
_FIRST_CV = 0.9
_MEANS = math.log(1e4)  # how far a mean may go from its crude value
_EDGE = 0.02  # a logarithm this near its bound is at it
_VAGUEST = 1.0  # the standard error of a logarithm past which the records do not tell: a factor of 7 either way
_VAGUEST_ALONE = 1.2  # of a mean with no shape beside it, to which a single move gives about 1
_SAMPLE = 8000  # distinct paths on which a large fit finds its start
_WIDTH = 0.01  # of the differences that give the curvature
_DEAR = 2  # the resolution from which a climb takes long
_REMEDY = "Merge that condition with a neighbour in --states, or add records"
_MOST_CLIMBS = 25  # enough to cross the whole range of shapes, and to refine on the way

# In deviance:
_ROUGH, _FINE = 1e-2, 1e-6  # the gain at which a climb stops
_LEVEL = 0.05  # a whole climb that gains less has reached the top, or a plateau
_UNSETTLED = 0.05  # a point that still promises more is no maximum
_QUADRATURE_ERROR, _QUADRATURE_ERROR_A_SPELL = 0.01, 3e-6  # allowed


@dataclass(frozen=True)
class Fit:
    """With a `problem`, the figures are where the search ended, and no estimate.

    `at_fault` is the condition whose law the records do not determine, if that is the problem.
    """

    form: Form
    parameters: Array
    covariance: Array
    deviance: float
    resolution: int
    problem: str | None = None
    at_fault: int | None = None

    @property
    def family(self) -> Family:
        return self.form.family

    @property
    def aic(self) -> float:
        return self.deviance + 2 * self.form.freedom

    @property
    def model(self) -> list[list[Law]]:
        return self.form.model(self.parameters)


def fit_family(spells: Spells, family: Family, *, threads: int = 1, start: Fit | None = None) -> Fit:
    """The search begins from the means of `start`, a fit of another family. `threads` changes no result.

    A shape is held only to save the other conditions' laws, and only if that leaves more than the Markov model.
    """
    fitter = _Fitter(spells, threads)
    form = Form(family, *fitter.crude.shape)
    means = fitter.crude.tolist()
    if start and not start.problem:
        means = [[law.mean for law in laws] for laws in start.model]
    shape = LAWS[family].shape_for(_FIRST_CV)
    first = [[LAWS[family](shape, mean) for mean in row] for row in means]

    free = fitter.fit(form, first)
    fit = free
    while form.conditions > 1 and fit.at_fault in fit.form.shaped:
        fit = fitter.hold_shape(fit)
    is_markov = all(laws[0].family == "exponential" for laws in fit.model)
    return free if is_markov and not fit.problem else fit


def crude_means(spells: Spells) -> Array:
    """By condition and level: years seen over moves seen. Refuses what nobody was seen in or left."""
    records, (_, earlier) = spells.records, spells.steps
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
        f"no asset was seen to leave {_name(spells, *place)}"
        for place in np.argwhere((moves == 0) & seen[:, None]).tolist()
    ]
    if problems:
        levels = ", merge levels" if len(records.levels) > 1 else ""
        raise InputError(
            f"The records cannot tell how long a condition lasts: {'; '.join(problems[:6])}. Merge it with a "
            f"neighbour in --states{levels}, or add records."
        )
    return years / moves


class _Fitter:
    """Fits of any form to one set of spells."""

    def __init__(self, spells: Spells, threads: int) -> None:
        self.spells = spells
        self.crude = crude_means(spells)
        self.whole = Likelihood(spells.paths(), exact=spells.premises.exact, threads=threads)
        self.sample = self.whole
        if (stride := len(self.whole.counts) // _SAMPLE) > 1:
            some = spells.take(np.arange(0, len(spells), stride))
            self.sample = Likelihood(some.paths(), exact=spells.premises.exact, threads=threads)

    def fit(self, form: Form, start: Model) -> Fit:
        return self._finish(self._search(form, start))

    def hold_shape(self, fit: Fit) -> Fit:
        """Fit again, with the condition at fault held at the plainest shape that the records allow.

        That is the exponential, unless they surely reject it. Then the records bound the shape on one side only, as
        when they show a stay to be regular but are too far apart to say how regular.
        """
        assert fit.at_fault is not None
        for law in _plainer_laws(fit.model[fit.at_fault][0]):
            trial = self._search(fit.form.holding(fit.at_fault, law), fit.model)
            allowed = _SURELY_REJECTED if law.family == "exponential" else _REJECTED
            if trial.deviance <= fit.deviance + allowed:
                break
        return self._finish(trial)

    def _bounds(self, form: Form) -> Array:
        means = [(centre - _MEANS, centre + _MEANS) for centre in np.log(self.crude).ravel()]
        return np.array([*means, *(form.shape_range for _ in form.shaped)])

    def _search(self, form: Form, start: Model, tolerance: float = _ROUGH, resolution: int = 0) -> Fit:
        """Climb on the sample until that gains no more. The fit has no covariance yet."""
        means = [law.mean for laws in start for law in laws]
        at = np.log([*means, *(start[condition][0].shape for condition in form.shaped)])
        problem, at_fault = None, None

        self.sample.resolution = resolution
        for _ in range(_MOST_CLIMBS):
            resolution = self.sample.resolution
            at, gain = climb(_surface(self.sample, form), at, self._bounds(form), tolerance)
            accurate = self._refine(form.model(at), gain)
            if (at_fault := self._not_worth_following(form, at)) is not None:
                name = self.spells.records.states.names[at_fault]
                problem = f"the records are too far apart to tell the shape of {name}. {_REMEDY}"
            elif not accurate:
                problem = (
                    "the laws are too narrow or too brief for records this far apart. Use fewer groups in --states"
                )
            if problem or (gain < _LEVEL and resolution == self.sample.resolution):
                break

        self.whole.resolution = self.sample.resolution
        if self.sample is not self.whole and not problem:
            at = self._polish(form, at)
        unknown = np.full((len(at), len(at)), math.nan)
        return Fit(form, at, unknown, self.whole.deviance(form.model(at)), self.whole.resolution, problem, at_fault)

    def _polish(self, form: Form, at: Array) -> Array:
        """From the sample's maximum to that of all spells. One climb does it, unless the sample missed a rare move."""
        for _ in range(_MOST_CLIMBS):
            start = at
            at, gain = climb(_surface(self.whole, form), start, self._bounds(form), _ROUGH)
            if gain < _LEVEL or np.abs(at - start).max() < REACH / 2:
                break
        return at

    def _refine(self, model: Model, gain: float) -> bool:
        """Raise the resolution until a finer one changes next to nothing. Returns whether that was possible.

        Far from the top, an error is nothing if it is small beside the last climb's `gain`.
        """
        allowed = max(_QUADRATURE_ERROR + _QUADRATURE_ERROR_A_SPELL * self.sample.counts.sum(), gain / 100)
        deviance = self.sample.deviance(model)
        while True:
            finer = copy(self.sample)
            finer.resolution += 1
            coarse, deviance = deviance, finer.deviance(model)
            if abs(deviance - coarse) <= allowed:
                return True
            if self.sample.resolution == FINEST:
                return False
            self.sample.resolution += 1

    def _not_worth_following(self, form: Form, at: Array) -> int | None:
        """The narrowest condition, if it needs dear quadrature though twice its cv would not fit much worse.

        Such a shape is apt to drift toward no spread at all, at four times the work for each halving of its cv.
        """
        if self.sample.resolution < _DEAR or form.conditions == 1 or not form.shaped:
            return None
        model = form.model(at)
        narrowest = min(form.shaped, key=lambda condition: model[condition][0].cv)
        law = model[narrowest][0]
        if law.cv >= NARROW:
            return None
        wider = list(model)
        wider[narrowest] = [replace(each, shape=law.shape_for(2 * law.cv)) for each in model[narrowest]]
        return narrowest if self.sample.deviance(wider) < self.sample.deviance(model) + MUCH_WORSE else None

    def _finish(self, fit: Fit) -> Fit:
        """Climb the last of the way, unless each step is dear, and find the covariance or the problem there."""
        if self.sample is self.whole and not fit.problem:
            fit = self._search(fit.form, fit.model, _FINE, fit.resolution)
        if fit.problem:
            return fit

        form, at = fit.form, fit.parameters
        widths = np.full(len(at), _WIDTH)
        widths[: form.means] *= [step_factor(law) for laws in form.model(at) for law in laws]
        summit = survey(_surface(self.whole, form), at, widths)
        fit = replace(fit, covariance=summit.covariance)

        on_edge = np.abs(at[:, None] - self._bounds(form)).min(axis=1) < _EDGE
        errors = np.sqrt(summit.covariance.diagonal())
        if on_edge.any():
            return self._blame(fit, on_edge, "keeps rising as the {} goes to an extreme")
        if summit.promise > _UNSETTLED:
            return replace(fit, problem="the search did not settle on a maximum, which is no fault of the records")
        shaped = np.isin([form.condition_of(parameter) for parameter in range(len(at))], form.shaped)
        vagueness = errors / np.where(shaped, _VAGUEST, _VAGUEST_ALONE)
        if vagueness.max() > 1:
            return self._blame(fit, vagueness, "is flat in the {}")
        return fit

    def _blame(self, fit: Fit, suspicion: Array, how: str) -> Fit:
        """Name the parameter with the most `suspicion`."""
        form, parameter = fit.form, int(np.argmax(suspicion))
        condition = form.condition_of(parameter)
        if parameter < form.means:
            what = f"mean of {_name(self.spells, condition, parameter % form.levels)}"
        else:
            what = f"shape of {self.spells.records.states.names[condition]}"
        return replace(fit, problem=f"the likelihood {how.format(what)}. {_REMEDY}", at_fault=condition)


def _surface(likelihood: Likelihood, form: Form) -> Surface:
    return Surface(lambda parameters: likelihood.distinct(form.model(parameters)), likelihood.counts)


def _plainer_laws(law: Law) -> Iterator[Law]:
    """From the exponential law to this one, with a cv that halves or doubles on the way."""
    yield Exponential(1.0)
    doublings = math.log2(law.cv)
    for step in range(1, math.ceil(abs(doublings))):
        yield type(law)(law.shape_for(2 ** math.copysign(step, doublings)))
    yield law.unit


def _name(spells: Spells, condition: int, level: int) -> str:
    records = spells.records
    name = records.states.names[condition]
    return f"{name} at the {records.levels[level]} level" if len(records.levels) > 1 else name
