"""A fleet's present value from independent futures: a plain mean, widened as `validation.statistics.rare` says."""

import math

import numpy as np

from cbm.costs import COMPONENTS, components_of, fees, yearly_costs
from cbm.laws import Array
from sim.fleet import VALUES, Fleet
from sim.system import System
from validation.statistics.estimate import ENOUGH, LEAST_CYCLES, Interval
from validation.statistics.events import stay_lengths
from validation.statistics.moments import Sample
from validation.statistics.rare import Figure, Sighting, widened

TOTAL = np.array([float(name in COMPONENTS) for name in VALUES])
_EVENTS = {
    "inspections": "inspection",
    "minors": "minor",
    "repairs": "repair",
    "majors": "major",
    "failures": "failure",
}


class Valuer:
    """Its samples are of `sim.fleet.VALUES`. A run of fewer than the `least` futures takes no doubt for harmless.

    A common event is beyond doubt once the scatter is as much as `enough` of the dearest would give.
    """

    def __init__(self, fleet: Fleet, confidence: float, least: int = LEAST_CYCLES, enough: int = ENOUGH) -> None:
        self._confidence, self._least, self._enough = confidence, least, enough
        self._effects = _dearest_effects(fleet)
        self._components = components_of(*(system.scenario for system in fleet.systems))

    @property
    def dearest(self) -> float:
        """The most that one event can add to the total."""
        return max((abs(TOTAL @ effect) for effect in self._effects.values()), default=0.0)

    def components(self, sample: Sample) -> dict[str, Interval]:
        weights = dict(zip(VALUES, np.eye(len(VALUES)), strict=True))
        return {name: self.value(sample, weights[name]).interval for name in self._components}

    def value(self, sample: Sample, weights: Array = TOTAL) -> Figure:
        """The mean of these weights on the values.

        A count can overstate what was learnt. The event may come in every future alike, or often to cheap assets and
        never to a dear one. So it counts for no more of the dearest events than would give the value its scatter.
        """
        variance = sample.variance(weights)
        sightings = {}
        for name, effect in self._effects.items():
            if price := float(weights @ effect):
                count = round(sample.size * sample.mean[VALUES.index(f"{_EVENTS[name]}_count")])
                evidence = min(count, variance * sample.size / price / price)
                if count < ENOUGH or evidence < self._enough:
                    sightings[name] = Sighting(price / sample.size, count, evidence, count)

        error = math.sqrt(variance / sample.size)
        return widened(
            float(weights @ sample.mean), error, sample.size, self._confidence, sightings, least_size=self._least
        )


def _dearest_effects(fleet: Fleet) -> dict[str, Array]:
    """For each event that can happen to some asset, the most that one can add to each value."""
    starts = sorted({(member.system, member.start.level) for member in fleet.members})
    largest = np.zeros(len(fleet.systems))
    for member in fleet.members:
        largest[member.system] = max(largest[member.system], member.size)

    effects = {}
    for name, title in _EVENTS.items():
        possible = sorted({at for at, level in starts if fleet.systems[at].can_have(name, level)})
        if possible:
            each = np.array([largest[at] * _dearest_effect(fleet.systems[at], title, fleet.years) for at in possible])
            effects[name] = each[np.abs(each).argmax(axis=0), range(len(VALUES))]
    return effects


def _dearest_effect(system: System, event: str, years: int) -> Array:
    """A failure is taken to come with a replacement, and with the dearest stay that there is."""
    scenario, effect = system.scenario, np.zeros(len(VALUES))
    activity = "replacement" if event == "failure" else event
    tariff = system.response.tariffs[activity]
    effect[VALUES.index(activity)] = max(fees(scenario)[activity], key=abs) if system.is_general else tariff.fee
    effect[VALUES.index(tariff.downtime)] = tariff.yearly * min(tariff.duration, years)
    if event == "failure" and system.is_general:
        stays = yearly_costs(scenario) * np.minimum(stay_lengths(system), years)
        effect[VALUES.index("condition")] = max(stays.ravel(), key=abs)
    return effect
