"""The surrogate's spending in calendar time under periodic inspections.

Downtime and failures shift the schedule, so intervals may start at any time. Those times are held on a lattice that
divides the interval, which is the one approximation: a time between two points is shared between them, keeping its
mean. The starts then obey a renewal equation, which is solved for their generating function, by the FFT.

Inspections that no failure or unknown date has blurred fall at single moments, and count wholly in one year. All
other spending is spread over its step.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.linalg import expm

from analytic.fit import Surrogate
from analytic.solver import minor_where
from cbm.costs import ACTIVITIES, COUNT_OF, TIME_OF, prices
from cbm.errors import InputError
from cbm.laws import Array
from cbm.policy import Policy
from cbm.start import EARLY

Series = NDArray[np.complex128]  # generating functions, at points along the last axis
_STEP, _STEPS_IN_A_LIFE, _STEPS_IN_AN_INTERVAL = 1 / 12, 40, 8
_LEAST_STEPS, _AMPLE_STEPS, _MOST_NUMBERS = 600, 5000, 2e7
_WRAPPED = 1e-9  # the weight with which time beyond the FFT's length wraps round


class Lattice:
    def __init__(self, surrogate: Surrogate, policy: Policy, years: int) -> None:
        scenario, (phases, levels) = surrogate.scenario, surrogate.rates.onward.shape
        interval = scenario.inspection.interval
        life = sum(min(law.mean for law in item.laws) for item in scenario.conditions)
        longest = min(_STEP, years / _LEAST_STEPS, life / _STEPS_IN_A_LIFE)
        longest = min(longest, max(interval / _STEPS_IN_AN_INTERVAL, years / _AMPLE_STEPS))
        self._parts = math.ceil(interval / longest - 1e-9)
        self._step, self._years, self._rate = interval / self._parts, years, math.log1p(scenario.discount_rate)
        self._points = points = math.ceil(years / self._step) + 2
        if points * phases > _MOST_NUMBERS:
            raise InputError(
                f"{years} years of this asset's inspections or lives are too many to solve on a schedule. "
                "Forecast fewer years, or set surrogate.inspections=poisson."
            )
        self._length = fft.next_fast_len(2 * points, real=True)
        self._damping = _WRAPPED ** (np.arange(points) / self._length)
        self._z = _WRAPPED ** (1 / self._length) * np.exp(-2j * np.pi * np.arange(self._length // 2 + 1) / self._length)

        self._generator = surrogate.rates.generator()
        self._across = expm(self._generator * self._step)
        major = policy.orders_major(sum(scenario.substates))[surrogate.reads]
        self._outcomes = np.array([~major & ~minor_where(major), minor_where(major), major])
        self._delays = {name: self._delay(getattr(scenario, name).duration) for name in ACTIVITIES}
        table = prices(scenario)
        self._prices = np.array(
            [
                table[:, COUNT_OF[name], None]
                + table[:, TIME_OF[name], None] * getattr(scenario, name).duration * self._delays[name]
                for name in ACTIVITIES
            ]
        )

        # From an interval that starts in each phase: what its inspection orders, and when it fails instead.
        state, failed = np.eye(len(self._generator))[:-1:levels], [np.zeros(phases)]
        for _ in range(min(self._parts, points)):
            state = state @ self._across
            failed.append(state[:, -1])
        self._found = self._sorted(state) * (self._parts <= points)
        self._failing = self._transform(self._shared(np.diff(failed, axis=0).T))
        self._shift = self._z ** min(self._parts, points)
        self._from_new = self._counts(self._starts(np.eye(phases, 1) + 0 * self._z))

    def spending(self, state: Array, due: float | None) -> tuple[Array, Array]:
        """The present value and each year's spending, by component, with the first inspection `due`, or any time."""
        position = 0.5 if due is None else due / self._step + 1e-9
        offset = max(position % 1 - 1e-9, 0) * self._step
        weights = np.zeros(self._points + 1)  # the chance that it falls on each point, and lastly beyond them
        if due is None:
            weights[: min(self._parts, self._points)] = 1 / self._parts
        weights[min(int(position), self._points) if due is not None else -1] += 1 - weights.sum()
        states = [np.append(state, 0) @ expm(self._generator * offset)]
        for _ in range(min(np.flatnonzero(weights > 1e-12)[-1], self._points - 1)):
            states.append(states[-1] @ self._across)
        failed = np.diff(np.array(states)[:, -1], prepend=0) * np.cumsum(weights[::-1])[::-1][: len(states)]
        lumps = self._shared(failed[1:])
        lumps[0] += failed[0]

        stay, minor, major = self._transform(
            np.moveaxis(self._sorted(np.array(states) * weights[: len(states), None]), 1, -1)
        )
        inspecting, renewing = self._delays["inspection"], self._delays["major"]
        counts = self._counts(self._starts(inspecting * (stay + self._delays["minor"] * minor)))
        counts += np.array(
            [
                (stay + minor + major).sum(axis=0),
                inspecting * minor.sum(axis=0),
                inspecting * major.sum(axis=0),
                self._transform(lumps),
            ]
        )
        new, (_, _, majors, failures) = self._from_new, counts
        loop = self._delays["replacement"] * new[-1]
        every = counts + new * (renewing * majors + self._delays["replacement"] * failures) / (
            1 - renewing * new[2] - loop
        )
        sharp = (
            (counts + new * renewing * majors / (1 - renewing * new[2]))
            * np.array([1, 1, 1, 0])[:, None]
            * (due is not None)
        )
        priced = (np.array([sharp, every - sharp])[:, :, None] * self._prices).sum(axis=1)
        amounts = fft.irfft(priced, self._length)[..., : self._points] / self._damping

        times, turns = offset + self._step * np.arange(self._points), np.arange(self._years + 1)
        edges, worth = np.append(0, times + self._step / 2), np.exp(-self._rate * times)

        def by_year(moments: Array, spread: Array) -> Array:
            sums = np.pad(np.cumsum([moments, spread], axis=-1), ((0, 0), (0, 0), (1, 0)))
            before = sums[0][:, np.searchsorted(times + EARLY, turns)] + [
                np.interp(turns, edges, row) for row in sums[1]
            ]
            return np.diff(before).T

        return by_year(*(amounts * worth)).sum(axis=0), by_year(*amounts)

    def _sorted(self, states: Array) -> Array:
        """By (nothing, minor, major), row and phase: what an inspection orders."""
        return (states[:, :-1].reshape(len(states), *self._outcomes.shape[1:]) * self._outcomes[:, None]).sum(axis=-1)

    def _starts(self, first: Series) -> Series:
        """By phase, the intervals that follow from these within their cycles."""
        (stay, minor, _), starts = self._found, first.astype(complex)
        plain = self._shift * self._delays["inspection"]
        after_minor = plain * self._delays["minor"]
        for phase in range(len(starts)):
            earlier = (np.array([stay[:phase, phase], minor[:phase, phase]]) @ starts[:phase].view(float)).view(complex)
            starts[phase] += plain * earlier[0] + after_minor * earlier[1]
            starts[phase] /= 1 - plain * stay[phase, phase] - after_minor * minor[phase, phase]
        return starts

    def _counts(self, starts: Series) -> Series:
        """When each activity begins, for intervals with these starts."""
        stay, minor, major = self._shift * (self._found.sum(axis=-1) @ starts.view(float)).view(complex)
        ordered = self._delays["inspection"] * np.array([minor, major])
        return np.array([stay + minor + major, *ordered, (self._failing * starts).sum(axis=0)])

    def _delay(self, mean: float) -> Series:
        """An exponential duration."""
        ratio = self._step / mean if mean else math.inf
        passed = -math.expm1(-ratio)
        return 1 - passed / ratio + passed**2 * self._z / (1 - (1 - passed) * self._z) * (1 / ratio)

    def _shared(self, within_steps: Array) -> Array:
        """Masses within steps, halved between the points on either side."""
        none = np.zeros((*within_steps.shape[:-1], 1))
        return (np.concatenate([within_steps, none], axis=-1) + np.concatenate([none, within_steps], axis=-1)) / 2

    def _transform(self, masses: Array) -> Series:
        masses = masses[..., : self._points]
        return np.ascontiguousarray(fft.rfft(masses * self._damping[: masses.shape[-1]], self._length))
