"""What a result says, apart from how it is shown. The terminal and the report both render a `Page`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from cbm.reading.units import in_a_year
from cbm.scenario import Scenario
from cbm.user_code.model import Model
from validation.render.canvas import Canvas
from validation.render.style import Figure

if TYPE_CHECKING:
    from validation.render.figure import Chart

Tone = Literal["good", "bad", "unsure", "neutral"]
Fact = tuple[str, list[str]]
_LARGE = 100_000  # sums of money from here on are rounded for reading
_COMPONENT_NAMES = {
    "replacement": "corrective replacement",
    "minor": "minor maintenance",
    "major": "preventive renewal",
    "condition": "cost of conditions",
}


@dataclass(frozen=True)
class Table:
    """The first `words` columns are text, and the rest are figures. `total` sets off the last row."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: int = 1
    total: bool = False
    note: str = ""


@dataclass(frozen=True)
class Plot:
    """A figure that `function` draws from `subject` when asked. It is saved under the function's name."""

    caption: str
    function: Callable[[Canvas, Any], None]
    subject: Any

    @property
    def file(self) -> str:
        return f"{self.function.__name__}.png"

    def draw(self, *, for_paper: bool = False) -> "Chart":
        from validation.render.figure import styled

        return styled(self.function, self.subject, for_paper=for_paper)

    def draw_on(self, axes: Any) -> Figure:
        from validation.render.figure import on_axes

        return on_axes(self.function, self.subject, axes)


@dataclass(frozen=True)
class FrontPage:
    """What stands with a page's answers on a sheet of their own. The `plot` is one of that page's."""

    plot: Plot
    tables: list[Table]
    note: str


@dataclass(frozen=True)
class Page:
    """The answer comes first: any `answers` to questions, the `outcome` with its `conclusion`, and the `rule`.

    Next come the `caveats`, which qualify it. All the rest is detail, starting with the `notes`. Where there
    is a `front`, the outcome is no part of the answer, and opens that detail.
    """

    title: str
    outcome: str
    conclusion: str
    tone: Tone = "neutral"
    facts: list[Fact] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inputs: list[Table] = field(default_factory=list)
    rule: str | None = None
    answers: list[tuple[str, str]] = field(default_factory=list)
    front: FrontPage | None = None


def price(value: float, beside: float | None = None) -> str:
    """An amount in full, with as many decimals as suit the amount `beside` which it stands."""
    size = abs(value if beside is None else beside)
    decimals = 2 if size == 0 or 100 <= size < 1e6 else 0 if size >= 1e6 else min(4 - math.floor(math.log10(size)), 14)
    return f"{value:z,.{decimals}f}"


def amount(value: float, beside: float) -> str:
    """As `price`, but with no decimals from a thousand on."""
    return f"{value:z,.0f}" if abs(beside) >= 1000 else price(value, beside)


def money(value: float, beside: float | None = None) -> str:
    """A cost a year, as `price`. A large one keeps six digits, which the gaps between such costs need."""
    size = abs(value if beside is None else beside)
    return amount(_to_digits(value, 6), size) if size >= _LARGE else price(value, size)


def rounded(value: float, beside: float, error: float = math.inf) -> str:
    """A sum for reading, as `amount`. A large one keeps four digits, or as many more as its `error` needs."""
    return amount(_to_digits(value, 4, error), beside)


def in_words(value: float, error: float = math.inf) -> str:
    """As `rounded`, for a sentence: "102.2 million". With an `error` of 0 the sum is exact, as a budget must be."""
    shown = _to_digits(value, 4, error)
    for unit, name in (1e9, "billion"), (1e6, "million"):
        if abs(shown) >= unit and shown % (unit / 1000) == 0:
            return f"{shown / unit:,.10g} {name}"
    return amount(shown, shown) if shown else "0"


def margin(half_width: float, beside: float) -> str:
    """The ± of a sum. Three digits are more than it is known to."""
    return amount(float(f"{half_width:.3g}") if abs(beside) >= _LARGE else half_width, beside)


def _to_digits(value: float, digits: int, error: float = math.inf) -> float:
    """Only a large sum is rounded, and never by more than a twentieth of its error."""
    if not (_LARGE <= abs(value) < math.inf and error > 0):
        return value
    place = math.floor(math.log10(min(abs(value) / 10 ** (digits - 1), error / 10)))
    return round(value, -place)


def probability_of(share: float) -> str:
    """Of the replications."""
    if share in (0, 1):
        return "all" if share else "none"
    return "under 0.1%" if share < 0.0005 else "over 99.9%" if share > 0.9995 else f"{share:.1%}"


def percent(fraction: float) -> str:
    """A signed gap."""
    return f"{fraction:+z.{3 if abs(fraction) < 0.01 else 2}%}" if math.isfinite(fraction) else "unbounded"


def level(fraction: float) -> str:
    """A confidence, a tolerance or another setting."""
    return f"{fraction * 100:.7g}%"


def per_year(scenario: Scenario | Model) -> str:
    unit = f"{scenario.currency} a year".strip()
    return f"{unit} (discounted)" if scenario.discount_rate else unit


def cost_label(scenario: Scenario | Model) -> str:
    cost = "Discounted cost" if scenario.discount_rate else "Cost"
    return f"{cost} ({scenario.currency} a year)" if scenario.currency else f"{cost} a year"


def money_label(what: str, scenario: Scenario) -> str:
    return f"{what} ({scenario.currency})" if scenario.currency else what


def level_headings(scenario: Scenario, alone: str) -> Sequence[str]:
    """Of columns by level. An only level's name says nothing, so its column is headed by what it holds."""
    return scenario.levels if len(scenario.levels) > 1 else [alone]


def component_name(name: str) -> str:
    return _COMPONENT_NAMES.get(name, name.replace("_", " "))


def step_name(name: str) -> str:
    """Of a cause of the gap. The JSON keeps the name that was released."""
    return name.replace("sojourn laws", "sojourn-time distributions")


def renewals(scenario: Scenario, cycle_length: float) -> str:
    if math.isinf(cycle_length):
        return "not renewed in the long run"
    return f"renewed every {scenario.time(cycle_length)} on average"


def time_axis(scenario: Scenario | Model) -> tuple[float, str]:
    """What to multiply years by for a figure, and the name of that unit."""
    unit = None if isinstance(scenario, Model) else scenario.time_unit
    return in_a_year(unit), unit or "years"
