"""Abundance by size and by named size class, in each stratum and in all."""

from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import as_columns
from vmsdepl.expansion.catch_at_size import class_step_mm
from vmsdepl.expansion.exploitable import Sample
from vmsdepl.expansion.totals import Among, Totals
from vmsdepl.io.readers.survey import NUMBERS, WEIGHTS
from vmsdepl.io.readers.survey.densities import with_parts_added

_USUAL_CLASS_MM = 5.0  # sizes not recorded in classes are grouped by a multiple of this
_MAX_CLASSES = 60  # in a table


def size_frequency(sample: Sample, names: pd.Series) -> pd.DataFrame:
    """Abundance in each class of size, which goes by its lower edge or as it was recorded.

    There is a row for each class in the whole survey, whose stratum is blank, and in each stratum of ``names``.
    """
    if sample.sizes is None or sample.sizes.size_mm.isna().all():
        return pd.DataFrame()
    size_mm, recorded = sample.rows.size_mm.to_numpy(), sample.sizes.size_mm
    if sample.options.size_class_width or class_step_mm(recorded):
        rows_per_class = len(size_mm) // len(recorded)  # a class may have been spread over its millimetres
        class_mm = np.repeat(recorded.to_numpy(), rows_per_class)
    else:
        width = _USUAL_CLASS_MM * max(np.ceil(np.nanmax(size_mm) / _USUAL_CLASS_MM / _MAX_CLASSES), 1)
        class_mm = size_mm // width * width
    classes = {
        mm: {"total": sample.at_size(class_mm == mm)} for mm in np.unique(class_mm[~np.isnan(class_mm)])
    }
    return _table("size_mm", classes, names)


def size_classes(sample: Sample, parts: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """As :func:`size_frequency`, for the survey's own named classes, as they were caught and weighed."""
    if "size_class" not in parts or sample.options.survey_l50 or parts.size_class.nunique() > _MAX_CLASSES:
        return pd.DataFrame()
    densities = {"total": NUMBERS if sample.counts else WEIGHTS}
    if WEIGHTS in parts:
        densities[f"{sample.options.catch_weights}_kg"] = WEIGHTS
    classes = {}
    for size_class, rows in parts.groupby(parts.size_class.fillna("not given"), sort=False):
        tows = with_parts_added(sample.tows, rows)
        classes[size_class] = {
            name: sample.totals(tows[column].to_numpy()) for name, column in densities.items()
        }
    return _table("size_class", classes, names)


def _table(class_column: str, classes: dict[Any, dict[str, Totals]], names: pd.Series) -> pd.DataFrame:
    """A row for each class in the whole survey, and then in each sampled stratum, with each of the class's totals."""
    places: dict[Any, Among] = {None: slice(None)} | {name: [index] for index, name in enumerate(names)}
    rows = []
    for stratum, among in places.items():
        for size_class, totals_by_name in classes.items():
            row = {"stratum": stratum, class_column: size_class}
            for name, totals in totals_by_name.items():
                row |= as_columns(name, totals.estimate(among))
            rows.append(row)
    return pd.DataFrame(rows).dropna(subset="total").reset_index(drop=True) if rows else pd.DataFrame()
