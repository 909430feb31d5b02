"""From each tow's lengths, through an age-length key, to numbers at age."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.density_dependence.acoustic_model import Floats
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import amounts, labels, refuse


@dataclass(frozen=True, eq=False)
class AgeShares:
    """``shares[i, j]`` is the part of tow i that has ``ages[j]``; a tow with no lengths has zeros."""

    ages: Floats
    shares: Floats
    warnings: tuple[str, ...]

    def numbers(self, tows: Any, stands_for: Floats) -> Floats:
        """Numbers at age, from the animals that each of ``tows`` stands for (a row for each replicate).

        Animals in tows without lengths are shared out as those of the measured tows are.
        """
        aged = stands_for @ self.shares[tows]
        with np.errstate(invalid="ignore", divide="ignore"):
            return aged * stands_for.sum(axis=-1, keepdims=True) / aged.sum(axis=-1, keepdims=True)


def age_shares(tows: pd.DataFrame, lengths: pd.DataFrame, key: pd.DataFrame) -> AgeShares:
    """``P(age | tow) = Σ P(length | tow) P(age | length)``.

    ``lengths`` has ``tow_id, length, [count], [year]`` and ``key`` has ``length, age, [count], [year]``. Each
    length in the key is the lower edge of a class. A key with years serves each year with its own rows.
    """
    measured = pd.DataFrame(
        {"length": amounts(lengths, "length"), "count": amounts(lengths, "count", default=1)}
    )
    measured["tow"] = _tow_positions(tows, lengths)
    aged = pd.DataFrame({name: amounts(key, name) for name in ("length", "age")})
    aged["count"] = amounts(key, "count", default=1)
    yearly = "year" in key and "year" in tows
    aged["year"] = labels(key, "year").astype(str) if yearly else ""
    aged, warnings = aged[aged["count"] > 0], []
    if strays := int((measured["tow"] < 0).sum()):
        warnings.append(
            Caution(
                "lengths-without-tow",
                Basis.PUBLIC,
                f"Rows of lengths whose tow is not in the totals ({strays:,}) are left out.",
            )
        )
    measured = measured[(measured["tow"] >= 0) & (measured["count"] > 0)]
    if measured.empty or aged.empty:
        raise InputError(
            "no length belongs to a survey tow, or the key is empty", "Check tow_id in both tables"
        )
    measured["share"] = measured["count"] / measured.groupby("tow")["count"].transform("sum")
    measured["year"] = tows["year"].astype(str).to_numpy()[measured["tow"]] if yearly else ""
    ages = np.unique(aged["age"])
    shares, uncovered = np.zeros((len(tows), len(ages))), 0.0
    for year, sample in measured.groupby("year"):
        table = aged[aged["year"] == year].pivot_table("count", "length", "age", "sum", fill_value=0)
        if table.empty:
            raise InputError(
                f"the age-length key has no rows for {year}", "Add them, or drop its year column"
            )
        classes, covered = _classes(sample["length"].to_numpy(), table.index.to_numpy(float))
        counts = table.reindex(columns=ages, fill_value=0).to_numpy(float)
        chances = counts / counts.sum(axis=1, keepdims=True)
        np.add.at(shares, sample["tow"].to_numpy(), chances[classes] * sample[["share"]].to_numpy())
        uncovered += sample["count"][~covered].sum()
    if uncovered > 0.2 * measured["count"].sum():
        raise InputError(
            "over a fifth of the lengths lie outside the age-length key", "Give both in one unit"
        )
    if uncovered:
        warnings.append(
            Caution(
                "lengths-outside-key",
                Basis.PUBLIC,
                f"Animals of a length that the key lacks ({uncovered:,.0f}) take its nearest class.",
            )
        )
    if bare := int(((shares.sum(axis=1) == 0) & (tows["density_per_km2"] > 0)).sum()):
        warnings.append(
            Caution(
                "tows-without-lengths",
                Basis.PUBLIC,
                f"Tows with a catch but no lengths ({bare:,}) take the ages of their year's other tows.",
            )
        )
    return AgeShares(ages, shares, tuple(warnings))


def _tow_positions(tows: pd.DataFrame, lengths: pd.DataFrame) -> np.ndarray:
    names = ["year", "tow_id"] if "year" in lengths and "year" in tows else ["tow_id"]
    own, wanted = (
        pd.MultiIndex.from_arrays([labels(t, name).astype(str) for name in names]) for t in (tows, lengths)
    )
    refuse(
        tows,
        own.duplicated(),
        "tow_id",
        "two tows have this id",
        "Make ids unique, or give the lengths a year",
    )
    return own.get_indexer(wanted)


def _classes(length: Floats, edges: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The class that holds each length, or else the nearest; and whether it does hold it."""
    width = float(np.median(np.diff(edges))) if len(edges) > 1 else 1.0
    below = np.maximum(np.searchsorted(edges, length, side="right") - 1, 0)
    above = np.minimum(below + 1, len(edges) - 1)
    beyond = length - edges[below] - width
    covered = (length >= edges[0]) & (beyond < 0)
    return np.where(~covered & (edges[above] - length <= beyond), above, below), covered


def age_table(ages: Floats, raw: Floats, corrected: Floats, replicates: Floats) -> pd.DataFrame:
    """One year's numbers and proportions at age, before and after correction."""
    with np.errstate(invalid="ignore", divide="ignore"):
        proportions = pd.DataFrame(replicates / replicates.sum(axis=1, keepdims=True))
        return pd.DataFrame(
            {
                "age": ages.astype(int) if (ages == ages.round()).all() else ages,
                "raw_number": raw,
                "number": corrected,
                "number_se": pd.DataFrame(replicates).std(),
                "raw_proportion": raw / raw.sum(),
                "proportion": corrected / corrected.sum(),
                "proportion_se": proportions.std(),
                "efficiency": raw / corrected,
            }
        )
