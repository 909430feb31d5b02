"""From each tow's lengths to numbers at length, and through an age-length key to numbers at age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import amounts, labels, refuse
from vmsdepl.stats.regression import Floats
from vmsdepl.stats.size_classes import size_classes

_MAX_LENGTH_CLASSES = 200  # more distinct lengths than this are grouped
_MAX_OUTSIDE_KEY = 0.2  # a larger share of lengths outside the key points to another unit


@dataclass(frozen=True, eq=False)
class Shares:
    """``shares[i, j]`` is the part of tow i that has the length or age ``classes[j]``; zeros if unmeasured."""

    name: str  # "length" or "age"
    classes: Floats
    shares: Floats

    def numbers(self, tows: pd.Index, stands_for: Floats) -> Floats:
        """Numbers by class, from the animals that each of ``tows`` stands for (a row for each replicate).

        Animals in tows without lengths are shared out as those of the measured tows are.
        """
        measured = stands_for @ self.shares[tows]
        with np.errstate(invalid="ignore", divide="ignore"):
            return measured * stands_for.sum(axis=-1, keepdims=True) / measured.sum(axis=-1, keepdims=True)

    def table(
        self, tows: pd.Index, uncorrected: Floats, stands_for: Floats, in_replicates: Floats
    ) -> pd.DataFrame:
        """One year's numbers and proportions by class.

        Its ``tows`` stand for so many animals before and after the correction, each (tows,), and in each
        replicate, (replicates, tows).
        """
        raw, corrected, replicates = (
            self.numbers(tows, animals) for animals in (uncorrected, stands_for, in_replicates)
        )
        are_whole = (self.classes == self.classes.round()).all()
        with np.errstate(invalid="ignore", divide="ignore"):
            proportions = pd.DataFrame(replicates / replicates.sum(axis=1, keepdims=True))
            return pd.DataFrame(
                {
                    self.name: self.classes.astype(int) if are_whole else self.classes,
                    "raw_number": raw,
                    "number": corrected,
                    "number_se": pd.DataFrame(replicates).std(),
                    "raw_proportion": raw / raw.sum(),
                    "proportion": corrected / corrected.sum(),
                    "proportion_se": proportions.std(),
                    "efficiency": raw / corrected,
                }
            )


def compositions(
    tows: pd.DataFrame, lengths: pd.DataFrame, key: pd.DataFrame | None
) -> tuple[list[Shares], list[Caution]]:
    """Each tow's shares by length, and by age if there is a key. ``lengths`` has ``tow_id, length, [count]``."""
    measured = pd.DataFrame(
        {"length": amounts(lengths, "length"), "count": amounts(lengths, "count", default=1)}
    )
    measured["tow"] = _tow_positions(tows, lengths)
    warnings = []
    if unmatched := int((measured["tow"] < 0).sum()):
        warnings.append(
            Caution(
                "lengths-without-tow",
                Basis.PUBLIC,
                f"Rows of lengths whose tow is not in the totals ({unmatched:,}) are left out.",
            )
        )
    measured = measured[(measured["tow"] >= 0) & (measured["count"] > 0)]
    if measured.empty:
        raise InputError("no length belongs to a survey tow", "Check tow_id in both tables")
    measured["share"] = measured["count"] / measured.groupby("tow")["count"].transform("sum")
    classes, place = np.unique(size_classes(measured["length"], _MAX_LENGTH_CLASSES), return_inverse=True)
    shares = np.zeros((len(tows), len(classes)))
    np.add.at(shares, (measured["tow"].to_numpy(), place), measured["share"].to_numpy())
    if unmeasured := int(((shares.sum(axis=1) == 0) & (tows["density_per_km2"] > 0)).sum()):
        warnings.append(
            Caution(
                "tows-without-lengths",
                Basis.PUBLIC,
                f"Tows with a catch but no lengths ({unmeasured:,}) take those of their year's other tows.",
            )
        )
    if key is None:
        return [Shares("length", classes, shares)], warnings
    by_age, about_key = _age_shares(tows, measured, key)
    return [Shares("length", classes, shares), by_age], warnings + about_key


def _age_shares(
    tows: pd.DataFrame, measured: pd.DataFrame, key: pd.DataFrame
) -> tuple[Shares, list[Caution]]:
    """Each tow's shares by age, ``P(age | tow) = Σ P(length | tow) P(age | length)``, and cautions.

    ``key`` has ``length, age, [count], [year]``, and each length is the lower edge of a class. A key with
    years serves each year with its own rows.
    """
    aged = pd.DataFrame({name: amounts(key, name) for name in ("length", "age")})
    aged["count"] = amounts(key, "count", default=1)
    yearly = "year" in key and "year" in tows
    aged["year"] = labels(key, "year").astype(str) if yearly else ""
    aged = aged[aged["count"] > 0]
    if aged.empty:
        raise InputError("the age-length key is empty", "Fill it in")
    measured = measured.assign(year=tows["year"].astype(str).to_numpy()[measured["tow"]] if yearly else "")
    ages = np.unique(aged["age"])
    shares = np.zeros((len(tows), len(ages)))
    uncovered = 0.0  # animals of a length that the key lacks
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
    if uncovered > _MAX_OUTSIDE_KEY * measured["count"].sum():
        raise InputError(
            "over a fifth of the lengths lie outside the age-length key", "Give both in one unit"
        )
    warnings = []
    if uncovered:
        warnings.append(
            Caution(
                "lengths-outside-key",
                Basis.PUBLIC,
                f"Animals of a length that the key lacks ({uncovered:,.0f}) take its nearest class.",
            )
        )
    return Shares("age", ages, shares), warnings


def _tow_positions(tows: pd.DataFrame, lengths: pd.DataFrame) -> np.ndarray:
    """The row in ``tows`` of each row of ``lengths``, or -1 where there is none."""
    names = ["year", "tow_id"] if "year" in lengths and "year" in tows else ["tow_id"]
    tow_keys, length_keys = (
        pd.MultiIndex.from_arrays([labels(table, name).astype(str) for name in names])
        for table in (tows, lengths)
    )
    remedy = "Make ids unique, or give the lengths a year"
    refuse(tows, tow_keys.duplicated(), "tow_id", "two tows have this id", remedy)
    return tow_keys.get_indexer(length_keys)


def _classes(length: Floats, edges: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The class that holds each length, or else the nearest; and whether it does hold it.

    ``edges`` are the lower edges of the classes. All have the usual width, so there may be gaps between them.
    """
    width = float(np.median(np.diff(edges))) if len(edges) > 1 else 1.0
    below = np.maximum(np.searchsorted(edges, length, side="right") - 1, 0)
    above = np.minimum(below + 1, len(edges) - 1)
    beyond = length - edges[below] - width  # how far past the top of the class below
    covered = (length >= edges[0]) & (beyond < 0)
    return np.where(~covered & (edges[above] - length <= beyond), above, below), covered
