"""Each tow's catch at size: as recorded, or shared out among the sizes of the animals that were measured."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.expansion.strata import STRATUM_INDEX
from vmsdepl.io.readers.survey import KEY, NUMBERS, WEIGHTS
from vmsdepl.io.row_groups import present
from vmsdepl.stats.constants import TINY

_COLUMNS = ["tow", "size_mm", "density", "kg_each", "pool", "lent"]
_NOTICED_SHARE = 0.02  # of the catch; less with zero or borrowed sizes draws no caution
_SIZE_DECIMALS = 6  # sizes in mm that agree this far are one size
SIZE_TOLERANCE_MM = 1e-6  # a size converted from another unit may miss a round number by this much
_MIN_CLASS_MM = 1.5  # sizes in finer steps were measured to the millimetre
_MIN_STEPS = 3  # between distinct sizes; fewer may be regular by chance
_NO_POOL = -1
_ON_AN_EDGE = 0.01  # in class widths; a size this near the edge of a class lies on it


def catch_at_size(
    tows: pd.DataFrame, parts: pd.DataFrame, measured: pd.DataFrame | None, *, by_size: bool
) -> tuple[pd.DataFrame | None, list[Caution]]:
    """A row for each size in each tow, and the cautions on it. The table is None if no size is known.

    A subsample stands for its own tow, species and size class. A catch with no subsample borrows the sizes of its
    class in its stratum, or else in the survey, weighted by catch. ``by_size`` says whether the total depends on
    the sizes. The columns are:

    * ``tow``, a position in ``tows``;
    * ``size_mm``, which is blank if there was none to borrow;
    * ``density``, the catch for each km² swept;
    * ``kg_each``, where the catch of that size was weighed;
    * ``pool``, a number shared by the measured rows of one stratum and class;
    * ``lent``, the pool's unmeasured catch over its measured, by which :func:`tow_sums` finds the error of borrowing.
    """
    has_measurements = measured is not None and len(measured) > 0 and NUMBERS in parts
    if not (_has_sizes(parts) or has_measurements):
        return None, []
    catches = _in_tows(parts, tows).assign(density=lambda rows: rows[NUMBERS if NUMBERS in rows else WEIGHTS])
    classes = present(parts, ["species", "size_class"])
    if measured is None or _has_sizes(parts):
        caught = catches[catches.density > 0]
        rows = caught.assign(kg_each=caught.get(WEIGHTS, np.nan) / caught.density)
    else:
        classes = present(measured, classes)
        rows = _shared_among_measured(catches, _in_tows(measured, tows), classes)
    rows = rows.assign(**{STRATUM_INDEX: tows[STRATUM_INDEX].to_numpy()[rows.tow]})
    known = rows[rows.size_mm.notna()]
    unknown = rows.loc[rows.size_mm.isna(), ["tow", "density", STRATUM_INDEX, *classes]]
    pieces = [_with_pools(known, unknown, classes), *_borrowing(unknown, known, classes)]
    table = pd.concat(pieces, ignore_index=True).reindex(columns=_COLUMNS)
    table = table.assign(
        size_mm=table.size_mm.round(_SIZE_DECIMALS),
        pool=table.pool.fillna(_NO_POOL).astype(int),
        lent=table.lent.fillna(0),
    )
    return table, [*_on_zero_sizes(table, by_size), *_on_borrowed_sizes(table, unknown)]


def _in_tows(rows: pd.DataFrame, tows: pd.DataFrame) -> pd.DataFrame:
    """Those of the rows that belong to one of the ``tows``, with its position as ``tow``."""
    positions = pd.Index(tows[KEY]).get_indexer(pd.Index(rows[KEY]))
    return rows.assign(tow=positions)[positions >= 0]


def _shared_among_measured(catches: pd.DataFrame, measured: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """Each catch shared among its measured sizes in proportion to their counts. With none, its size is blank."""
    keys = ["tow", *classes]
    caught = catches.groupby(keys, dropna=False, as_index=False).density.sum()
    animals = measured[measured["count"] > 0] if "count" in measured else measured.assign(count=1.0)
    counts = animals.groupby([*keys, "size_mm"], dropna=False, as_index=False)["count"].sum()
    rows = caught[caught.density > 0].merge(counts, on=keys, how="left")
    share = rows["count"] / rows.groupby(keys, dropna=False)["count"].transform("sum")
    return rows.assign(density=rows.density * share.fillna(1))


def _with_pools(known: pd.DataFrame, unknown: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """The rows whose sizes are ``known``, with their ``pool`` and what it has ``lent`` to the ``unknown``."""
    keys = [STRATUM_INDEX, *classes]
    pools = known.groupby(keys, dropna=False)
    if unknown.empty:
        return known.assign(pool=pools.ngroup(), lent=0.0)
    unmeasured = unknown.groupby(keys, dropna=False, as_index=False).density.sum()
    borrowed = known[keys].merge(unmeasured, on=keys, how="left").density.to_numpy()
    return known.assign(pool=pools.ngroup(), lent=borrowed / pools.density.transform("sum"))


def _borrowing(unknown: pd.DataFrame, known: pd.DataFrame, classes: list[str]) -> Iterator[pd.DataFrame]:
    """The ``unknown`` catches: shared among their stratum's sizes, then among the survey's, and then any left over."""
    lenders, waiting = known.assign(survey=0), unknown.assign(survey=0)
    for keys in ([STRATUM_INDEX, *classes], ["survey", *classes]):
        if waiting.empty:
            return
        by_size = lenders.groupby([*keys, "size_mm"], dropna=False, as_index=False)
        sizes = by_size.agg(share=("density", "sum"))
        sizes["share"] /= sizes.groupby(keys, dropna=False).share.transform("sum")
        rows = waiting.merge(sizes, on=keys, how="left")
        yield rows.assign(density=rows.density * rows.share).dropna(subset="size_mm")
        waiting = rows[rows.size_mm.isna()].drop(columns=["size_mm", "share"])
    yield waiting


def _on_zero_sizes(rows: pd.DataFrame, by_size: bool) -> list[Caution]:
    zero = rows.density[rows.size_mm == 0].sum()
    if not zero > _NOTICED_SHARE * rows.density.sum():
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


def _on_borrowed_sizes(rows: pd.DataFrame, unknown: pd.DataFrame) -> list[Caution]:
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

    ``rows`` is from :func:`catch_at_size`, and ``each`` is one number or has one for each row.

    Catches that borrow their sizes all get R, the mean of ``each`` in the measured catches, and so vary too little.
    As for any ratio estimator, each measured row's residual ``density × (each − R)`` is therefore added again,
    times ``lent``.
    """
    density, tow = rows.density.to_numpy(), rows.tow.to_numpy()
    amounts, pool = density * each, rows.pool.to_numpy() - _NO_POOL  # numbered from 0, for bincount
    sums = np.bincount(tow, amounts, tows).astype(float)
    pool_mean = np.bincount(pool, amounts) / np.maximum(np.bincount(pool, density), TINY)
    residuals = amounts - density * pool_mean[pool]
    return sums, sums + np.bincount(tow, rows.lent.to_numpy() * residuals, tows)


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
    if len(steps) < _MIN_STEPS or steps.min() <= _MIN_CLASS_MM:
        return None
    in_classes = steps / steps.min()
    return float(steps.min()) if np.allclose(in_classes, in_classes.round()) else None


def measured_class_width(
    parts: pd.DataFrame, measured: pd.DataFrame | None, width_mm: float | None
) -> float | None:
    """The width of the measured animals' classes, given the user's ``width_mm``; None if they are in no classes.

    A catch in classes may go with animals that were measured exactly, and whose sizes so miss the classes' edges.
    """
    if not width_mm or measured is None or not _has_sizes(parts):
        return width_mm
    steps = (measured.size_mm.dropna() - parts.size_mm.max()) / width_mm
    return width_mm if np.allclose(steps, steps.round(), atol=_ON_AN_EDGE) else None


def _has_sizes(parts: pd.DataFrame) -> bool:
    return "size_mm" in parts and bool(parts.size_mm.notna().any())
