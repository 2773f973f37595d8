"""Compiled look-ups in tables."""

from cbm.numerics import Array
from cbm.numerics.jit import inline


@inline
def value_at(table: Array, place: float) -> float:
    """At a fractional index: cubic between the points, and straight near the ends and beyond them."""
    if place < 1 or place >= len(table) - 2:
        at = 0 if place < 1 else len(table) - 2
        return table[at] + (place - at) * (table[at + 1] - table[at])

    at = int(place)
    u = place - at
    a, b, c, d = table[at - 1], table[at], table[at + 1], table[at + 2]
    cubic, square = (d - a) * (1 / 6) + (b - c) / 2, (a + c) / 2 - b
    value = b + u * (c - b - square - cubic + u * (square + u * cubic))
    return min(value, max(b, c) + 1)  # in a table of logarithms, it may overshoot where they plunge


@inline
def place_of(table: Array, value: float) -> tuple[int, float]:
    """In a rising table: the point before this value, and the fraction of the way to the next. It extrapolates."""
    low, high = 0, len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle] <= value:
            low = middle
        else:
            high = middle
    return low, (value - table[low]) / (table[high] - table[low])
