"""Cautions on a survey's design, and on what it is divided by."""

import difflib
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import listed
from vmsdepl.expansion.efficiency_input import Efficiencies
from vmsdepl.expansion.result import Expansion
from vmsdepl.expansion.strata import NO_POSITION, NO_STRATUM, UNKNOWN_STRATUM
from vmsdepl.expansion.totals import LONG_TAIL, Totals
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.readers.survey import NUMBERS, WEIGHTS

_DOMINANT_SHARE = 0.3  # of the total, from one tow among at least _MANY_TOWS
_MANY_TOWS = 15
UNCORRECTED = [Field(f"raw_{name}", "text", required=False) for name in (NUMBERS, WEIGHTS)]  # from correct


def correction_warnings(tows: pd.DataFrame, efficiencies: Efficiencies) -> list[str]:
    """The tows that ``vmsdepl correct`` writes are divided by an efficiency already."""
    corrected = next((field.name for field in UNCORRECTED if field.name in tows), None)
    problem = f"has a column {corrected}, so its densities seem to be corrected for efficiency already"
    if corrected and efficiencies.from_curve:
        raise InputError(
            f"the survey {problem}", "Give --efficiency 1, or the survey as it was before correction"
        )
    if corrected and any(one.estimate != 1 for one in efficiencies.estimates):
        return [
            Caution(
                "survey-already-corrected",
                Basis.PUBLIC,
                f"The survey {problem}.",
                "Unless this efficiency is a further one, give --efficiency 1.",
            )
        ]
    if efficiencies.from_curve:
        return [
            Caution(
                "mean-efficiency-used",
                Basis.PUBLIC,
                "This efficiency changes with density, and its mean over all years and tows was used. "
                "For each year's own total, use those of vmsdepl correct.",
            )
        ]
    return []


def differing_areas(groups: Iterable[Expansion], by: str) -> list[Caution]:
    """When the groups' totals cannot be compared, because they did not all sample the same strata."""
    if len({tuple(one.strata.tows > 0) for one in groups if one.status in WITH_FIGURES}) < 2:
        return []
    finding = f"The sampled strata differ by {by}, so the totals cover different areas."
    return [Caution("areas-differ", Basis.PUBLIC, finding)]


def left_out_warnings(left_out: pd.DataFrame, rows: pd.DataFrame, unsampled: pd.Series) -> list[str]:
    """On those of all the ``rows`` that lie in no stratum.

    A tow outside the strata does not belong in their total. One that could not be placed may belong, and so may
    one with an unknown label if some stratum is ``unsampled``, since the label may be that stratum's, misspelt.
    """
    if left_out.empty:
        return []
    read = len(rows)
    reasons = "; ".join(f"{reason}: {count:,}" for reason, count in left_out._reason.value_counts().items())
    text = f"{len(left_out):,} of {read:,} tows were left out ({reasons})."
    effect = (rows._reason.isin([NO_STRATUM, NO_POSITION]) & ~_lie_apart(rows)).mean()
    remedy = "Fill in the blank strata or positions." if effect else ""
    if (unknown := left_out._reason == UNKNOWN_STRATUM).any():
        text += f" Unknown labels: {listed(map(repr, left_out.stratum[unknown].unique()))}."
        if _could_be_misspelt(left_out.stratum[unknown].unique(), list(unsampled)):
            effect = max(effect, unknown.sum() / read)
            remedy = "If those are strata that seem to have no tow, spell them as --strata does."
    if len(left_out) == read:
        effect = 1.0
        text += " With no tow in a stratum there is no estimate."
        remedy = "Check the labels, --stratum-column, and the sign of the longitudes."
    return [Caution("tows-left-out", Basis.PUBLIC, text, remedy, effect=effect)]


def _could_be_misspelt(labels: Collection[str], unsampled: list[str]) -> bool:
    """Whether there is an unknown label for each stratum that has no tow, or one that resembles such a stratum."""
    resembles = any(difflib.get_close_matches(label, unsampled) for label in labels)
    return resembles or 0 < len(unsampled) <= len(labels)


def _lie_apart(rows: pd.DataFrame) -> pd.Series:
    """Which tows were left out along with their nearest neighbour, as on ground beyond the strata."""
    placed = rows.reindex(columns=["lon", "lat"]).dropna()
    if len(placed) < 2:
        return pd.Series(False, rows.index)
    points = np.column_stack([placed.lon * np.cos(np.radians(placed.lat.mean())), placed.lat])
    nearest = KDTree(points).query(points, 2)[1]  # the first is the tow itself
    apart = (rows._stratum[placed.index].to_numpy() < 0)[nearest].all(axis=1)
    return pd.Series(apart, placed.index).reindex(rows.index, fill_value=False)


def design_warnings(totals: Totals, strata: pd.DataFrame, tows: pd.DataFrame) -> list[Caution]:
    """Cautions on strata with one tow or none, and on catches that are empty or dominated by a few tows."""
    design, notes = totals.design, []
    if tows.empty:
        return []
    if (unsampled := design.tows == 0).any():
        area = design.area_km2[unsampled].sum()
        notes.append(
            Caution(
                "unsampled-strata",
                Basis.PUBLIC,
                f"The total leaves out {area:,.0f} km² ({area / design.area_km2.sum():.0%} of the area) "
                f"in strata with no tow: {listed(strata.stratum[unsampled])}.",
                plain="Ground with no survey tow is left out of the total.",
            )
        )
    if len(tows) == 1:
        notes.append(
            Caution(
                "no-interval",
                Basis.PUBLIC,
                "One tow cannot show how density varies, so there is no interval.",
                plain="One tow is too few to say how precise the total is.",
            )
        )
    elif (single := design.tows == 1).any():
        notes.append(
            Caution(
                "single-tow-strata",
                Basis.PUBLIC,
                f"Strata with a single tow borrow their variance: {listed(strata.stratum[single])}.",
                plain="Some strata have one tow, so their precision is a guess.",
            )
        )
    parts = design.weights * totals.density / totals.efficiency.values[design.stratum]
    if parts.sum() == 0 and not tows.filter([NUMBERS, WEIGHTS]).to_numpy().any():
        notes.append(
            Caution(
                "no-catch",
                Basis.PUBLIC,
                "Every tow caught nothing. That gives no upper limit, and does not show absence.",
                plain="The survey caught nothing, which does not show that nothing is there.",
            )
        )
    elif len(tows) >= _MANY_TOWS and parts.max() > _DOMINANT_SHARE * parts.sum():
        tow = tows.iloc[int(parts.argmax())]
        notes.append(
            Caution(
                "dominant-tow",
                Basis.PUBLIC,
                f"One tow (row {tow['row']} of {tow['file']}) gives {parts.max() / parts.sum():.0%} of "
                "the total.",
                "Check it; with catches this skewed the interval is only a rough guide.",
            )
        )
    if totals.tail > LONG_TAIL:
        notes.append(
            Caution(
                "skewed-catches",
                Basis.PUBLIC,
                f"Catches are very skewed (log SD over {LONG_TAIL} within strata). Most such surveys miss the "
                "densest patches and come out low, and a few come out far too high. The log interval's upper "
                "limit allows for that; the standard error, the bootstrap and the symmetric interval do not.",
            )
        )
    return notes
