"""The least that SimPy needs for a system: one process, and one timeout per event. `precision.py` times these."""

import math
import random
from itertools import accumulate, pairwise

import numpy as np
import simpy

from cbm.policies.policy import first_substates


def minimal_simpy(subject, cycles):
    """Cycles of a basic asset. Returns the cost, by the renewal-reward theorem, and its standard error."""
    scenario, thresholds, draw = subject.scenario, subject.policy.thresholds[::-1], random.Random(1)
    inspection, minor, major, replacement = (
        (item.cost, item.duration, 365 * item.downtime_cost_per_day) for item in scenario.activities
    )
    rate, periodic, reading = 1 / scenario.inspection.interval, scenario.is_periodic, scenario.assumptions.reading
    force, records = math.log1p(scenario.discount_rate), []
    conditions = [
        (condition.laws[0].unit, shares, first, [at.mean for at in condition.laws], scenario.decline_rates(condition))
        for condition, shares, first in zip(
            scenario.conditions, subject.surrogate.shares, first_substates(scenario.substates), strict=False
        )
    ]
    wald = np.random.default_rng(1).wald
    draws = {
        "weibull": lambda distribution: draw.weibullvariate(distribution.scale, distribution.shape),
        "lognormal": lambda distribution: distribution.scale * draw.lognormvariate(0, distribution.shape),
        "table": lambda distribution: wald(1, distribution.cv**-2),  # the only one here is an inverse Gaussian
    }

    def stages(distribution, shares):
        """The normalised age spent in each sub-state of a sojourn. Under `stage`, its distribution must be a Gamma."""
        if reading == "stage":
            return (draw.gammavariate(distribution.shape * share, distribution.scale) for share in shares)
        total = (
            draws[distribution.family](distribution)
            if distribution.family in draws
            else draw.gammavariate(distribution.shape, distribution.scale)
        )
        ends = [end for end in accumulate(shares[:-1]) if end < total] if reading == "age" else []
        return (end - start for start, end in pairwise([0, *ends, total]))

    def cycle(env):
        """Returns its cost and its length, discounted."""
        level, cost, downtime, start = 0, 0.0, 0.0, env.now
        due = 1 / rate if periodic else draw.expovariate(rate)

        def pay(fee, duration, daily):
            nonlocal cost, downtime
            if force:
                cost += math.exp(-force * (env.now - start + downtime)) * (
                    fee - daily * math.expm1(-force * duration) / force
                )
            else:
                cost += fee + duration * daily
            downtime += duration

        def end(activity):
            pay(*activity)
            length = env.now - start + downtime
            return cost, -math.expm1(-force * length) / force if force else length

        for distribution, shares, first, means, declines in conditions:
            for substate, left in enumerate(stages(distribution, shares), first):
                while True:
                    ageing = left * means[level]
                    decline = draw.expovariate(declines[level]) if declines[level] else math.inf
                    wait = min(ageing, decline, due)
                    yield env.timeout(wait)
                    left, due = left - wait / means[level], due - wait
                    if wait == ageing:
                        break
                    if wait == decline:
                        level += 1
                        continue
                    pay(*inspection)
                    due = 1 / rate if periodic else draw.expovariate(rate)
                    if substate > thresholds[level]:
                        return end(major)
                    if level:
                        level = 0
                        pay(*minor)
        return end(replacement)

    def life(env):
        for _ in range(cycles):
            records.append((yield from cycle(env)))

    env = simpy.Environment()
    env.run(env.process(life(env)))
    costs, lengths = np.array(records).T
    ratio = costs.sum() / lengths.sum()
    return ratio, np.std(costs - ratio * lengths) / lengths.mean() / cycles**0.5


def minimal_general(subject, start, cycles):
    """Markov-renewal cycles of a general asset from one condition, under a rule, on a schedule, read by condition.

    Returns the means of their discounted cost and length, and of the discounted probability of each next start.
    """
    scenario, policy, draw = subject.scenario, subject.policy, random.Random(start)
    interval, force = scenario.inspection.interval, math.log1p(scenario.discount_rate)
    failed, firsts = len(scenario.conditions), first_substates(scenario.substates)
    renewed = [[first > threshold for threshold in policy.thresholds[::-1]] for first in firsts[:-1]]
    renewed.append([not policy.repairs.failed])
    repaired = [*policy.repaired_conditions(scenario), failed]
    rows = [
        (item.laws, scenario.decline_rates(item), scenario.sudden_rates(item), scenario.yearly_costs(item))
        for item in scenario.conditions
    ]
    outcomes = [scenario.repair_probabilities(state) for state in scenario.states]
    totals = np.zeros(2 + failed)

    def cycle(env):
        condition, level, due, left = start, 0, interval, None
        cost, time, factor = 0.0, 0.0, 1.0

        def spend(years, yearly):
            nonlocal cost, time, factor
            span = -math.expm1(-force * years) / force if force else years
            cost += factor * span * yearly
            time += factor * span
            factor *= 1 - force * span

        def pay(activity, fee=None):
            nonlocal cost
            cost += factor * (activity.cost if fee is None else fee)
            if activity.duration:
                spend(draw.expovariate(1 / activity.duration), 365 * activity.downtime_cost_per_day)

        while True:
            if condition == failed:
                wait, yearly = due, scenario.failure.cost_per_year
            else:
                distributions, declines, suddens, yearlies = rows[condition]
                distribution, yearly, rate = distributions[level], yearlies[level], declines[level] + suddens[level]
                if left is None:
                    is_gamma, scale = distribution.family == "gamma", distribution.scale / distribution.mean
                    left = (
                        draw.gammavariate(distribution.shape, scale)
                        if is_gamma
                        else draw.weibullvariate(scale, distribution.shape)
                    )
                wait = min(left * distribution.mean, due, draw.expovariate(rate) if rate else math.inf)
            yield env.timeout(wait)
            spend(wait, yearly)

            if wait < due:
                due -= wait
                if wait == left * distribution.mean:
                    condition, left = condition + 1, None
                elif draw.random() * rate < declines[level]:
                    level, left = level + 1, left - wait / distribution.mean
                else:
                    condition = failed
                level = 0 if condition == failed else level
                continue

            due, state = interval, scenario.states[condition]
            if condition < failed:
                left -= wait / distribution.mean
            pay(scenario.inspection)
            reading, worse = condition, getattr(state, "reads_worse", None)
            if state.reads_better or worse:
                uniform = draw.random()
                reading += (1 - uniform < (worse or 0)) - (uniform < (state.reads_better or 0))

            if renewed[reading][level]:
                pay(*((scenario.replacement,) if condition == failed else (scenario.major, state.major_cost)))
                return cost, time, factor, 0
            if reading in repaired:
                pay(scenario.repair, state.repair_cost)
                if state.repair_to:
                    return cost, time, factor, draw.choices(range(failed), outcomes[condition])[0]
            elif level:
                pay(scenario.minor)
            level = 0

    def life(env):
        sums = [0.0] * len(totals)
        for _ in range(cycles):
            cost, time, factor, following = yield from cycle(env)
            sums[0] += cost
            sums[1] += time
            sums[2 + following] += factor
        totals[:] = sums

    env = simpy.Environment()
    env.run(env.process(life(env)))
    return totals / cycles
