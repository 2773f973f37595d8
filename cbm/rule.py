"""A policy as one would hand it to an inspector."""

from bisect import bisect_right
from collections.abc import Sequence

from cbm.policy import ALWAYS, Policy, first_substates, reachable_levels
from cbm.scenario import Condition, Scenario

Shares = Sequence[Sequence[float]]


def rule_in_words(scenario: Scenario, policy: Policy, shares: Shares) -> str:
    """What the real inspector does, given what that inspector can see. `shares` places the sub-state boundaries."""
    if not scenario.is_inspected:
        return "Do not inspect. Replace on failure."
    every = f"every {scenario.time(scenario.inspection.interval)}"
    sentences = [f"Inspect {every}." if scenario.is_periodic else f"Inspect at random times, {every} on average."]
    reachable = reachable_levels(scenario)
    triggers: dict[str, list[str]] = {}
    timed: dict[str, Condition] = {}
    for level, threshold in list(zip(scenario.levels[::-1], policy, strict=True))[-reachable:]:
        index, passed = _start(scenario, threshold, shares)
        if index == len(shares):
            continue
        condition = scenario.conditions[index]
        if not passed:
            trigger = "at every inspection" if threshold == ALWAYS else f"at {condition.name}"
        elif scenario.assumptions.reading == "age":
            worse = " (or in any worse condition)" * (index + 1 < len(shares))
            trigger = f"after {_age(scenario, index, passed, shares)} in {condition.name}{worse}"
            timed[condition.name] = condition
        else:
            trigger = f"at sub-state {passed + 1} of {len(shares[index])} of {condition.name}"
        triggers.setdefault(trigger, []).append(level)

    clauses = [
        trigger
        if len(levels) == reachable
        else f"{trigger} if {'it' if number else 'the environment'} is {' or '.join(levels)}"
        for number, (trigger, levels) in enumerate(triggers.items())
    ]
    sentences.append(f"Renew {_listed(clauses, ', and ')}." if clauses else "Do not renew before failure.")
    if any(threshold != ALWAYS for threshold in policy.thresholds[-reachable:-1]):
        start = "Otherwise do" if clauses else "Do"
        sentences.append(f"{start} minor maintenance unless the environment is {scenario.levels[0]}.")
    return " ".join([*sentences, *_counting(scenario, list(timed.values()), reachable)])


def rule_in_brief(scenario: Scenario, policy: Policy, shares: Shares) -> str:
    """Where renewal starts at each level, worst first, as in "S2 + 43 years / S3 / never"."""
    parts = []
    for threshold in policy:
        index, passed = _start(scenario, threshold, shares)
        name = "always" if threshold == ALWAYS else "never" if index == len(shares) else scenario.conditions[index].name
        if passed:
            by_age = scenario.assumptions.reading == "age"
            name += f" + {_age(scenario, index, passed, shares)}" if by_age else f" ({passed + 1}/{len(shares[index])})"
        parts.append(name)
    return " / ".join(parts if len(set(parts)) > 1 else parts[:1])


def _start(scenario: Scenario, threshold: int, shares: Shares) -> tuple[int, int]:
    """The condition in which an inspection first orders renewal, and how many of its sub-states have then passed."""
    firsts = first_substates(map(len, shares))
    index = bisect_right(firsts, threshold + 1) - 1
    passed = threshold + 1 - firsts[index]
    return (index + 1, 0) if passed and scenario.assumptions.reading == "condition" else (index, passed)


def _age(scenario: Scenario, index: int, passed: int, shares: Shares) -> str:
    return scenario.time(sum(shares[index][:passed]) * scenario.conditions[index].laws[0].mean)


def _counting(scenario: Scenario, conditions: list[Condition], levels: int) -> list[str]:
    """How the time in a condition is counted, under the `age` reading."""
    if not conditions:
        return []
    restarts = scenario.assumptions.clock == "restart" and levels > 1
    sentences = [
        f"Count time in service from entering the condition{', or from the last change of environment' * restarts}."
    ]
    for condition in conditions if levels > 1 else ():
        mild, *others = condition.laws[:levels]
        if any(law.shape != mild.shape for law in others):
            sentences.append(f"In {condition.name}, count the {scenario.levels[0]} time that as few assets outlast.")
        elif weights := [
            f"{level} time counts {mild.mean / law.mean:.3g} times"
            for level, law in zip(scenario.levels[1:], others, strict=False)
            if law.mean != mild.mean
        ]:
            sentences.append(f"In {condition.name}, {_listed(weights, ' and ')}.")
    return sentences


def _listed(items: list[str], last: str) -> str:
    return last.join(filter(None, [", ".join(items[:-1]), items[-1]]))
