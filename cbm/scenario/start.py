"""Where an asset stands when a forecast begins."""

from typing import NamedTuple

EARLY = 1e-9  # years: what falls on the turn of a year counts in the later one, whatever rounding does
# An unknown age is drawn until it is as long as the asset has been seen for. If so many draws fail, few assets are
# much older than that, and it is taken for the age.
MOST_DRAWS = 300

AS_OF = "as_of"  # the title of a fleet's date
RATING = "rating"  # and that of each asset's last rating, as it was recorded


class Start(NamedTuple):
    """`age` is its time in the condition, in years at its level, and `due` the wait for its periodic inspection.

    An unknown age means that it was met at a random moment, and has been `seen_for` so long since. The default is a new
    asset. The condition after the last is failure. Unless that is hidden, the asset fails at time 0, and so is replaced
    then.
    """

    condition: int = 0
    level: int = 0
    age: float | None = 0.0
    due: float | None = None
    seen_for: float = 0.0

    def first_inspection(self, interval: float) -> float | None:
        """None stands for any time within one interval."""
        return interval if self.due is None and (self.condition, self.age) == (0, 0) else self.due
