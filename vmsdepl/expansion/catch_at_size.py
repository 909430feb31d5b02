"""Each tow's catch at size: as recorded, or shared out among the sizes of the animals that were measured."""

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.readers.survey import KEY, NUMBERS, WEIGHTS
from vmsdepl.stats.constants import TINY

COLUMNS = ["tow", "size_mm", "density", "kg_each", "pool", "lent"]
_NOTICED_SHARE = 0.02  # of the catch; less with zero or borrowed sizes draws no caution
_SIZE_DECIMALS = 6  # sizes in mm that agree this far are one size
SIZE_TOLERANCE_MM = 1e-6  # a size converted from another unit may miss a round number by this much
_MIN_CLASS_MM = 1.5  # sizes in finer steps were measured to the millimetre
_ON_AN_EDGE = 0.01  # in class widths; a size this near the edge of a class lies on it


def catch_at_size(
    tows: pd.DataFrame, parts: pd.DataFrame, measured: pd.DataFrame | None, *, by_size: bool
) -> tuple[pd.DataFrame | None, list[Caution]]:
    """A row for each size in each ``tow``, which is a position in ``tows``. None if no size is known.

    ``density`` is the catch for each km² swept. A subsample stands for its own tow, species and size class. A catch
    with no subsample borrows the sizes of its class in its stratum, or else in the survey, weighted by catch; the
    size is blank if there are none. ``by_size`` says whether the total depends on the sizes.

    Measured rows of one stratum and class share a number in ``pool``. Their ``lent`` is the unmeasured catch of that
    stratum and class over the measured, from which :func:`tow_sums` finds the error of borrowing.
    """
    main = NUMBERS if NUMBERS in parts else WEIGHTS
    place = pd.Series(np.arange(len(tows)), tows[KEY].to_numpy())
    sized = _has_sizes(parts)
    parts = parts.assign(tow=parts[KEY].map(place), density=parts[main]).dropna(subset="tow")
    if sized:
        classes = list(parts.filter(["species", "size_class"]))
        parts = parts[parts.density > 0].assign(kg_each=lambda rows: rows.get(WEIGHTS, np.nan) / rows.density)
        known, unknown = parts[parts.size_mm.notna()], parts[parts.size_mm.isna()]
    elif measured is not None and main == NUMBERS and len(measured):
        classes = [name for name in ("species", "size_class") if name in parts and name in measured]
        known, unknown = _raised(parts, measured.assign(tow=measured[KEY].map(place)), classes)
    else:
        return None, []
    stratum = tows._stratum.to_numpy()
    known, unknown = (one.assign(_stratum=stratum[one.tow.to_numpy(int)]) for one in (known, unknown))
    rows = _with_borrowed(known, unknown[["tow", "density", "_stratum", *classes]], classes)
    rows = rows.reindex(columns=COLUMNS).astype({"tow": int}).fillna({"pool": -1, "lent": 0})
    rows = rows.assign(size_mm=rows.size_mm.round(_SIZE_DECIMALS), pool=rows.pool.astype(int))
    return rows, [*_zero_sizes(rows, by_size), *_borrowed_sizes(rows, unknown)]


def _zero_sizes(rows: pd.DataFrame, by_size: bool) -> list[Caution]:
    if not (zero := rows.density[rows.size_mm == 0].sum()) > _NOTICED_SHARE * rows.density.sum():
        return []
    return [
        Caution(
            "size-zero",
            Basis.PUBLIC,
            f"{zero / rows.density.sum():.0%} of the catch has a size of 0, and counts as the smallest animals.",
            "If 0 means not measured, leave those sizes blank, and they will take those of their stratum.",
            effect=zero / rows.density.sum() if by_size else 0,
        )
    ]


def _borrowed_sizes(rows: pd.DataFrame, unknown: pd.DataFrame) -> list[Caution]:
    if not unknown.density.sum() > _NOTICED_SHARE * rows.density.sum():
        return []
    return [
        Caution(
            "sizes-borrowed",
            Basis.PUBLIC,
            f"{unknown.density.sum() / rows.density.sum():.0%} of the catch, in {unknown.tow.nunique():,} tows, "
            "has no sizes of its own. It takes those of its stratum, or failing that of the survey.",
        )
    ]


def tow_sums(rows: pd.DataFrame, each: np.ndarray | float, tows: int) -> tuple[np.ndarray, np.ndarray]:
    """Each tow's sum of ``density × each``, (tows,); and the values to use in its place in a variance.

    Catches that borrow their sizes all get R, the mean of ``each`` in the measured catches, and so vary too little.
    As for any ratio estimator, each measured row's residual ``density × (each − R)`` is therefore added again,
    times ``lent``.
    """
    density, tow = rows.density.to_numpy(), rows.tow.to_numpy()
    amounts, pool = density * each, rows.pool.to_numpy() + 1
    sums = np.bincount(tow, amounts, tows).astype(float)
    mean = np.bincount(pool, amounts) / np.maximum(np.bincount(pool, density), TINY)
    return sums, sums + np.bincount(tow, rows.lent.to_numpy() * (amounts - density * mean[pool]), tows)


def spread_within_classes(rows: pd.DataFrame, width_mm: float | None) -> pd.DataFrame:
    """Sizes that are the lower edges of classes, as animals spread evenly over each millimetre of them."""
    if not width_mm:
        return rows
    steps = int(np.ceil(width_mm - SIZE_TOLERANCE_MM))
    spread = rows.iloc[np.repeat(np.arange(len(rows)), steps)]
    offsets = np.tile((np.arange(steps) + 0.5) * width_mm / steps, len(rows))
    return spread.assign(size_mm=spread.size_mm + offsets, density=spread.density / steps)


def class_step_mm(sizes: pd.Series) -> float | None:
    """The step between sizes, if they are recorded in regular classes wider than a millimetre."""
    steps = np.diff(np.unique(sizes.dropna()))
    regular = (
        len(steps) > 2
        and steps.min() > _MIN_CLASS_MM
        and np.allclose(steps / steps.min(), (steps / steps.min()).round())
    )
    return float(steps.min()) if regular else None


def measured_class_width(
    parts: pd.DataFrame, measured: pd.DataFrame | None, width_mm: float | None
) -> float | None:
    """The width of the measured animals' classes. A catch in classes may go with animals measured exactly."""
    if not width_mm or measured is None or not _has_sizes(parts):
        return width_mm
    steps = (measured.size_mm.dropna() - parts.size_mm.max()) / width_mm
    return width_mm if np.allclose(steps, steps.round(), atol=_ON_AN_EDGE) else None


def _has_sizes(parts: pd.DataFrame) -> bool:
    return "size_mm" in parts and bool(parts.size_mm.notna().any())


def _raised(
    parts: pd.DataFrame, measured: pd.DataFrame, classes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each catch shared among its measured sizes in proportion to their counts; and the catches with none."""
    keys = ["tow", *classes]
    caught = parts.groupby(keys, dropna=False, as_index=False).density.sum().query("density > 0")
    animals = measured.assign(count=measured.get("count", 1.0)).dropna(subset="tow").query("count > 0")
    counts = animals.groupby([*keys, "size_mm"], dropna=False, as_index=False)["count"].sum()
    rows = caught.merge(counts, on=keys, how="left")
    share = rows["count"] / rows.groupby(keys, dropna=False)["count"].transform("sum")
    rows["density"] *= share.fillna(1)
    return rows[rows.size_mm.notna()], rows[rows.size_mm.isna()]


def _with_borrowed(known: pd.DataFrame, unknown: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """The ``known`` rows, and each ``unknown`` catch shared among the sizes of its stratum, or else of the survey."""
    own = ["_stratum", *classes]
    wanted = unknown.groupby(own, dropna=False, as_index=False).agg(wanted=("density", "sum"))
    known = known.merge(wanted, on=own, how="left").assign(_all=0)
    pools = known.groupby(own, dropna=False)
    pieces = [known.assign(pool=pools.ngroup(), lent=known.wanted / pools.density.transform("sum"))]
    unknown = unknown.assign(_all=0)
    for keys in (own, ["_all", *classes]):
        sizes = known.groupby([*keys, "size_mm"], dropna=False, as_index=False).agg(share=("density", "sum"))
        sizes["share"] /= sizes.groupby(keys, dropna=False).share.transform("sum")
        rows = unknown.merge(sizes, on=keys, how="left")
        pieces.append(rows.assign(density=rows.density * rows.share).dropna(subset="size_mm"))
        unknown = rows[rows.size_mm.isna()].drop(columns=["size_mm", "share"])
    return pd.concat([one.filter(COLUMNS) for one in (*pieces, unknown)], ignore_index=True)
