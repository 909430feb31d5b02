"""The check ``columns-agree``: where a table states one thing twice, the two must match."""

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.wording import first_place

_ROUNDING = 0.05  # values that differ by a smaller share agree
_WRONG_UNIT = 200  # grams for kilograms give 1,000 times the usual weight of an animal; no bed of adults does
_USUAL_QUANTILE = 0.25  # is still a weight in kilograms when most tows are in grams
_CLEAR_GAP = _WRONG_UNIT**0.5  # real differences in size leave no such gap between the light and the heavy


def check_agreement(
    rows: pd.DataFrame, used: pd.Series, other: pd.Series, names: tuple[str, str], remedy: str
) -> list[Caution]:
    """A caution if two statements of the same amounts differ in some ``rows``.

    ``names`` says in words what was ``used``, and what the ``other`` is. The effect is the sum of the differences
    over the larger of the two totals.
    """
    gaps = (used - other).abs()
    differ = gaps > _ROUNDING * np.maximum(used, other)
    if not differ.any():
        return []
    has_both, worst = gaps.notna(), gaps.idxmax()
    return [
        Caution(
            "columns-disagree",
            Basis.INPUT,
            f"In {differ.sum():,} of {has_both.sum():,} rows of {rows['file'][worst]}, {names[0]} and {names[1]} "
            f"disagree. In row {rows['row'][worst]} they give {used[worst]:,.6g} and {other[worst]:,.6g}. The first "
            "was used.",
            remedy,
            effect=gaps[differ].sum() / max(used[has_both].sum(), other[has_both].sum()),
        )
    ]


def check_weights_against_counts(tows: pd.DataFrame, weights: pd.Series, counts: pd.Series) -> list[Caution]:
    """A caution if the animals of some tows weigh hundreds of times what those of the others do."""
    kg_each = (weights / counts).where((weights > 0) & (counts > 0))
    is_heavy = kg_each > _WRONG_UNIT * kg_each.quantile(_USUAL_QUANTILE, interpolation="lower")
    heavy, light = kg_each[is_heavy], kg_each[~is_heavy]
    if not heavy.min() > _CLEAR_GAP * light.max():
        return []
    return [
        Caution(
            "columns-disagree",
            Basis.INPUT,
            f"By the catch's weight and count, an animal weighs {heavy.median():,.3g} kg in {len(heavy):,} tows "
            f"(the first is {first_place(tows[is_heavy])}), and {light.median():,.3g} kg in the others.",
            "If some weights are in grams, convert them, or leave them unread with --columns catch_kg=",
            effect=weights[is_heavy].sum() / weights.sum(),
        )
    ]
