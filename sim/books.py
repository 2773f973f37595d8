"""What the SimPy model writes down of a Markov-renewal cycle: its record, plain and discounted, and its log.

The log is kept only if asked for.
"""

import math
from typing import NamedTuple

from cbm.limits import EVENTS_PER_CYCLE
from cbm.scenario.costs import CONDITION_COSTS, FAILURES, TIME_FAILED, UPTIME
from sim.system import EndlessCycleError, System


class LoggedEvent(NamedTuple):
    """Something that began `time` years into a cycle, `uptime` of them in service, and the state it found or made."""

    time: float
    uptime: float
    event: str
    condition: int
    substate: int
    level: int
    duration: float
    reading: int | None  # the condition that an inspection reported


class Charge(NamedTuple):
    """A condition's cost: so much a year, for some years from a time."""

    time: float
    years: float
    yearly: float


class Books:
    """Each method is told the years in service so far, and the state in which the latest of them were spent."""

    def __init__(self, system: System, logged: bool) -> None:
        self.scenario, self.ledger, self.is_general = system.scenario, system.ledger, system.is_general
        self.rate = math.log1p(self.scenario.discount_rate)
        self.record = [0.0] * len(self.ledger.record)
        self.discounted = [0.0] * len(self.ledger.record)
        self.downtime = 0.0

        self.logged = logged
        self.log: list[LoggedEvent] = []
        self.charges: list[Charge] = []
        self.events = 0
        self.agreed_fees: dict[int, float] = {}  # by their jobs' places in the log

    @property
    def time(self) -> float:
        """The calendar time that the books have reached."""
        return self.record[UPTIME] + self.downtime

    def present_value(self, years: float | None = None) -> float:
        """Of a unit paid at that time (the discount factor), or of a unit a year for so many years from then."""
        if not self.rate:
            return 1.0 if years is None else years
        factor = math.exp(-self.rate * self.time)
        return factor if years is None else factor * -math.expm1(-self.rate * years) / self.rate

    def serve(self, uptime: float, condition: int, level: int) -> None:
        """Enter the service since the last entry."""
        years = uptime - self.record[UPTIME]
        discounted_years = self.present_value(years)
        if self.is_general:
            failure = self.scenario.hidden_failure if condition == len(self.scenario.conditions) else None
            if failure:
                self.add(TIME_FAILED, years, discounted_years)
                yearly = failure.cost_per_year or 0.0
            else:
                yearly = self.scenario.yearly_costs(self.scenario.conditions[condition])[level]
            self.add(CONDITION_COSTS, yearly * years, yearly * discounted_years)
            if self.logged and yearly:
                self.charges.append(Charge(self.time, years, yearly))
        self.record[UPTIME] = uptime
        self.discounted[UPTIME] += discounted_years

    def fail(self, uptime: float, condition: int, level: int) -> None:
        self.serve(uptime, condition, level)
        self.add(FAILURES, 1, self.present_value())

    def work(self, uptime: float, condition: int, level: int, activity: str, duration: float) -> None:
        self.serve(uptime, condition, level)
        factor = self.present_value()
        self.add(self.ledger.count_of[activity], 1, factor)
        self.add(self.ledger.time_of[activity], duration, self.present_value(duration))
        if activity in self.ledger.fees_of:
            fee = self.fee(activity, condition)
            self.add(self.ledger.fees_of[activity], fee, fee * factor)
        self.downtime += duration

    def fee(self, activity: str, condition: int) -> float:
        """The true condition sets the price."""
        own = getattr(self.scenario.states[condition], f"{activity}_cost", None)
        return getattr(self.scenario, activity).cost if own is None else own

    def add(self, field: int, amount: float, discounted: float) -> None:
        self.record[field] += amount
        self.discounted[field] += discounted

    def note(
        self, uptime: float, event: str, condition: int, substate: int, level: int, duration: float, reading: int | None
    ) -> None:
        self.events += 1
        if self.events > EVENTS_PER_CYCLE:
            raise EndlessCycleError(EVENTS_PER_CYCLE)
        if self.logged:
            self.log.append(
                LoggedEvent(uptime + self.downtime, uptime, event, condition, substate, level, duration, reading)
            )
