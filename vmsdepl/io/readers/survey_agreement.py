"""The check ``columns-agree``: where a survey states one thing twice, the two must match."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution

_ROUNDING = 0.05  # values that differ by a smaller share agree
_WRONG_UNIT = 200  # grams for kilograms give 1,000 times the usual weight of an animal; no bed of adults does


def disagreement(
    rows: pd.DataFrame, used: pd.Series, other: pd.Series, names: tuple[str, str], remedy: str
) -> list[Caution]:
    """A caution if two statements of the same amounts differ. Its effect is their differences over their sum.

    ``names`` says in words what was ``used``, and what the ``other`` is.
    """
    gaps = (used - other).abs()
    differ = gaps > _ROUNDING * np.maximum(used, other)
    if not differ.any():
        return []
    known = gaps.notna()
    effect = gaps[differ].sum() / max(used[known].sum(), other[known].sum())
    worst = gaps.idxmax()
    return [
        Caution(
            "columns-disagree",
            Basis.INPUT,
            f"In {differ.sum():,} of {known.sum():,} rows of {rows.file[worst]}, {names[0]} and {names[1]} disagree. "
            f"In row {rows.row[worst]} they give {used[worst]:,.6g} and {other[worst]:,.6g}. The first was used.",
            remedy,
            effect=effect,
        )
    ]


def totals_against_parts(
    tows: pd.DataFrame, stated: pd.Series, sums: Sequence[pd.Series], header: str
) -> list[Caution]:
    """The tow table's own catch must match one of the ``sums`` of the catch table, such as that of one species."""
    names = ("the sum of the catch table", f"the tow table's {header!r}")
    remedy = (
        "Look for rows that the catch table lacks or repeats. If the two count different things, remove one."
    )
    found = [disagreement(tows, one, stated, names, remedy) for one in sums]
    return min(found, key=lambda cautions: cautions[0].weight if cautions else 0)


def weights_against_counts(tows: pd.DataFrame, weights: pd.Series, counts: pd.Series) -> list[Caution]:
    """A caution if the animals of some tows weigh hundreds of times what those of the others do."""
    each = (weights / counts).where((weights > 0) & (counts > 0))
    heavy = each > _WRONG_UNIT * each.quantile(0.25, interpolation="lower")
    in_between = each.between(each[~heavy].max(), _WRONG_UNIT**0.5 * each[~heavy].max(), "right")
    if not heavy.any() or in_between.any():
        return []
    first = tows[heavy].iloc[0]
    return [
        Caution(
            "columns-disagree",
            Basis.INPUT,
            f"By the catch's weight and count, an animal weighs {each[heavy].median():,.3g} kg in {heavy.sum():,} "
            f"tows (the first is row {first['row']} of {first['file']}), and {each[~heavy].median():,.3g} kg in the "
            "others.",
            "If some weights are in grams, convert them, or leave them unread with --columns catch_kg=",
            effect=weights[heavy].sum() / weights.sum(),
        )
    ]
