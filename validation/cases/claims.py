"""Costs that are claimed for a case: a figure from any other tool, alone or in a table's column `claimed_cost`."""

import difflib
from collections.abc import Iterable
from typing import Any

from cbm.errors import InputError, named
from cbm.reading.fields import normal_key
from cbm.reading.numbers import is_ambiguous, parse_money, parse_number, settled
from validation.cases.columns import CLAIMED_COST, read_money_unit, split_title


def read_claim(value: object, currency: str) -> float:
    """Unlike a price, a computed cost may well have three decimals."""
    return parse_number(value) if is_ambiguous(str(value), ".") else parse_money(value, currency)


def is_claim(title: object) -> bool:
    return normal_key(split_title(title)[1]) == CLAIMED_COST


def claim_in(carried: dict[str, Any], currency: str, decimal: str | None, delimiter: str | None) -> float | None:
    """Among a row's carried cells. Its table's `decimal` mark and `delimiter` settle a number such as 4,667."""
    titles = list(filter(is_claim, carried))
    if titles[1:]:
        raise InputError(f"{CLAIMED_COST} heads two columns; keep one")
    if not titles or (cell := carried[titles[0]]) is None:
        return None
    if unit := split_title(titles[0])[2]:
        read_money_unit(CLAIMED_COST, unit, currency, "year")

    def read(cell: Any) -> float:
        return read_claim(settled(cell, decimal, delimiter) if isinstance(cell, str) else cell, currency)

    return named(CLAIMED_COST, cell, read)


def on_claims(cases: Iterable[tuple[dict[str, Any], bool]]) -> tuple[str, list[str]]:
    """What a suite's conclusion says of its claims, and its warnings.

    Each case is its carried cells, and whether a claim among them was judged.
    """
    judged = unjudged = blank = 0
    titles: dict[str, None] = {}
    for carried, is_judged in cases:
        titles |= dict.fromkeys(carried)
        has_claim = any(cell is not None and is_claim(title) for title, cell in carried.items())
        judged, unjudged, blank = judged + is_judged, unjudged + (has_claim and not is_judged), blank + (not has_claim)

    if not any(map(is_claim, titles)):
        alike = [title for title in titles if _resembles_claim(title)]
        if not alike:
            return "", []
        return f"The column {alike[0]!r} was not judged.", [f"To have {alike[0]!r} judged, head it {CLAIMED_COST}."]

    sentences, warnings = [], []
    if judged:
        sentences.append(f"In {judged:,} case(s) the {CLAIMED_COST} was judged, in the surrogate's place.")
    if unjudged:
        sentences.append(f"In {unjudged:,} case(s) the {CLAIMED_COST} was not judged, but only the surrogate.")
        warnings.append(
            f"A {CLAIMED_COST} belongs to a policy, and without one is not judged. Give --policy, or a column `policy`."
        )
    if blank:
        sentences.append(f"In {blank:,} case(s) the {CLAIMED_COST} is empty, so the surrogate was judged.")
    return " ".join(sentences), warnings


def _resembles_claim(title: str) -> bool:
    name = normal_key(split_title(title)[1])
    return name.startswith(CLAIMED_COST) or bool(difflib.get_close_matches(name, [CLAIMED_COST], cutoff=0.8))
