"""Cautions on a survey's design, and on what it is divided by."""

import difflib
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import listed
from vmsdepl.expansion.efficiency_input import Efficiencies
from vmsdepl.expansion.result import Expansion
from vmsdepl.expansion.strata import NO_POSITION, NO_STRATUM, UNKNOWN_STRATUM
from vmsdepl.expansion.totals import LONG_TAIL, Totals
from vmsdepl.geo.degrees import nearest_pairs
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.readers.survey import NUMBERS, WEIGHTS
from vmsdepl.stats.stratified_design import StratifiedDesign

_DOMINANT_SHARE = 0.3  # a total that takes more than this from one tow is fragile
_MANY_TOWS = 15  # among fewer, one tow often gives that share
# The columns in which ``correct`` keeps the densities as they were before it divided them.
UNCORRECTED = [Field(f"raw_{name}", "text", required=False) for name in (NUMBERS, WEIGHTS)]


def correction_warnings(tows: pd.DataFrame, efficiencies: Efficiencies) -> list[Caution]:
    """A caution if a curve's mean efficiency is used, or if ``correct`` has already divided these tows by one.

    The two together are refused.
    """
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
    """A caution if the groups' totals cannot be compared, because they did not all sample the same strata."""
    if len({tuple(one.strata.tows > 0) for one in groups if one.status in WITH_FIGURES}) < 2:
        return []
    finding = f"The sampled strata differ by {by}, so the totals cover different areas."
    return [Caution("areas-differ", Basis.PUBLIC, finding)]


def left_out_warnings(tows: pd.DataFrame, reason: np.ndarray, unsampled: pd.Series) -> list[Caution]:
    """A caution on the tows that have a ``reason`` for lying in no stratum.

    Its effect is the share of the tows that may belong in the total. A tow outside the strata does not. One that
    could not be placed may, and so may one whose unknown label could be that of an ``unsampled`` stratum, misspelt.
    """
    is_left_out = reason != ""
    if not is_left_out.any():
        return []
    counts = "; ".join(
        f"{why}: {count:,}" for why, count in pd.Series(reason[is_left_out]).value_counts().items()
    )
    finding = f"{is_left_out.sum():,} of {len(tows):,} tows were left out ({counts})."
    effect = (np.isin(reason, [NO_STRATUM, NO_POSITION]) & ~_lie_apart(tows, is_left_out)).mean()
    remedy = "Fill in the blank strata or positions." if effect else ""
    has_unknown_label = reason == UNKNOWN_STRATUM
    if has_unknown_label.any():
        labels = tows.stratum[has_unknown_label].unique()
        finding += f" Unknown labels: {listed(map(repr, labels))}."
        if _could_be_misspelt(labels, list(unsampled)):
            effect = max(effect, has_unknown_label.mean())
            remedy = "If those are strata that seem to have no tow, spell them as --strata does."
    if is_left_out.all():
        effect = 1.0
        finding += " With no tow in a stratum there is no estimate."
        remedy = "Check the labels, --stratum-column, and the sign of the longitudes."
    return [Caution("tows-left-out", Basis.PUBLIC, finding, remedy, effect=effect)]


def _could_be_misspelt(labels: Collection[str], unsampled: list[str]) -> bool:
    """Whether there is an unknown label for each stratum that has no tow, or one that resembles such a stratum."""
    resembles = any(difflib.get_close_matches(label, unsampled) for label in labels)
    return resembles or 0 < len(unsampled) <= len(labels)


def _lie_apart(tows: pd.DataFrame, is_left_out: np.ndarray) -> np.ndarray:
    """Which tows were left out along with their nearest neighbour, as on ground beyond the strata."""
    lon, lat = tows.reindex(columns=["lon", "lat"]).to_numpy(float).T
    has_position, lie_apart = ~np.isnan(lon + lat), np.zeros(len(tows), bool)
    if has_position.sum() > 1:
        pairs = nearest_pairs(lon[has_position], lat[has_position])
        lie_apart[has_position] = is_left_out[has_position][pairs].all(axis=1)
    return lie_apart


def design_warnings(totals: Totals, strata: pd.DataFrame, tows: pd.DataFrame) -> list[Caution]:
    """Cautions on strata with one tow or none, and on catches that are empty or dominated by a few tows."""
    if tows.empty:
        return []
    design = totals.design
    return [
        *_on_unsampled_strata(design, strata.stratum),
        *_on_single_tows(design, strata.stratum),
        *_on_no_catch(totals, tows),
        *_on_dominant_tow(totals, tows),
        *_on_skew(totals),
    ]


def _on_unsampled_strata(design: StratifiedDesign, names: pd.Series) -> Iterator[Caution]:
    unsampled = design.tows == 0
    if unsampled.any():
        area_km2 = design.area_km2[unsampled].sum()
        yield Caution(
            "unsampled-strata",
            Basis.PUBLIC,
            f"The total leaves out {area_km2:,.0f} km² ({area_km2 / design.area_km2.sum():.0%} of the area) "
            f"in strata with no tow: {listed(names[unsampled])}.",
            plain="Ground with no survey tow is left out of the total.",
        )


def _on_single_tows(design: StratifiedDesign, names: pd.Series) -> Iterator[Caution]:
    if design.tows.sum() == 1:
        yield Caution(
            "no-interval",
            Basis.PUBLIC,
            "One tow cannot show how density varies, so there is no interval.",
            plain="One tow is too few to say how precise the total is.",
        )
    elif (design.tows == 1).any():
        yield Caution(
            "single-tow-strata",
            Basis.PUBLIC,
            f"Strata with a single tow borrow their variance: {listed(names[design.tows == 1])}.",
            plain="Some strata have one tow, so their precision is a guess.",
        )


def _on_no_catch(totals: Totals, tows: pd.DataFrame) -> Iterator[Caution]:
    if not totals.density.any() and not tows.filter([NUMBERS, WEIGHTS]).to_numpy().any():
        yield Caution(
            "no-catch",
            Basis.PUBLIC,
            "Every tow caught nothing. That gives no upper limit, and does not show absence.",
            plain="The survey caught nothing, which does not show that nothing is there.",
        )


def _on_dominant_tow(totals: Totals, tows: pd.DataFrame) -> Iterator[Caution]:
    by_tow = totals.by_tow
    if len(tows) >= _MANY_TOWS and by_tow.max() > _DOMINANT_SHARE * by_tow.sum():
        tow = tows.iloc[int(by_tow.argmax())]
        yield Caution(
            "dominant-tow",
            Basis.PUBLIC,
            f"One tow (row {tow['row']} of {tow['file']}) gives {by_tow.max() / by_tow.sum():.0%} of the total.",
            "Check it; with catches this skewed the interval is only a rough guide.",
        )


def _on_skew(totals: Totals) -> Iterator[Caution]:
    if totals.tail > LONG_TAIL:
        yield Caution(
            "skewed-catches",
            Basis.PUBLIC,
            f"Catches are very skewed (log SD over {LONG_TAIL} within strata). Most such surveys miss the "
            "densest patches and come out low, and a few come out far too high. The log interval's upper "
            "limit allows for that; the standard error, the bootstrap and the symmetric interval do not.",
        )
