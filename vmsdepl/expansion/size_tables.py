"""Abundance by size and by named size class, in each stratum and in all."""

from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import as_columns
from vmsdepl.expansion.catch_at_size import class_step_mm
from vmsdepl.expansion.exploitable import Sample
from vmsdepl.expansion.totals import Totals
from vmsdepl.io.readers.survey import NUMBERS, WEIGHTS
from vmsdepl.io.readers.survey.densities import with_parts_added

_USUAL_CLASS_MM = 5.0  # sizes not recorded in classes are grouped by a multiple of this
_MAX_CLASSES = 60  # in a table


def size_frequency(sample: Sample, names: pd.Series) -> pd.DataFrame:
    """A row for each class, named by its lower edge or as recorded. The stratum is blank for the whole survey."""
    if sample.sizes is None or sample.sizes.size_mm.isna().all():
        return pd.DataFrame()
    size, recorded = sample.rows.size_mm.to_numpy(), sample.sizes.size_mm
    if sample.options.size_class_width or class_step_mm(recorded):
        classes = np.repeat(recorded.to_numpy(), len(size) // len(recorded))
    else:
        width = _USUAL_CLASS_MM * np.ceil(np.nanmax(size) / _USUAL_CLASS_MM / _MAX_CLASSES or 1)
        classes = size // width * width
    return _table(
        "size_mm",
        {one: {"total": sample.at_size(classes == one)} for one in np.unique(classes[~np.isnan(classes)])},
        names,
    )


def size_classes(sample: Sample, parts: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """The same for the survey's own named classes, as they were caught and weighed."""
    if "size_class" not in parts or sample.options.survey_l50 or parts.size_class.nunique() > _MAX_CLASSES:
        return pd.DataFrame()
    columns = {"total": NUMBERS if sample.counts else WEIGHTS, f"{sample.options.catch_weights}_kg": WEIGHTS}
    found = {}
    for name, rows in parts.groupby(parts.size_class.fillna("not given"), sort=False):
        tows = with_parts_added(sample.tows, rows)
        found[name] = {
            key: sample.totals(tows[one].to_numpy()) for key, one in columns.items() if one in tows
        }
    return _table("size_class", found, names)


def _table(label: str, classes: dict[Any, dict[str, Totals]], names: pd.Series) -> pd.DataFrame:
    """A row for each class in the whole survey, and then in each sampled stratum."""
    places: list[tuple[Any, Any]] = [
        (None, slice(None)),
        *((name, [index]) for index, name in enumerate(names)),
    ]
    rows = []
    for stratum, among in places:
        for name, measures in classes.items():
            estimates = [as_columns(key, totals.estimate(among)) for key, totals in measures.items()]
            rows.append(
                {"stratum": stratum, label: name} | {key: one[key] for one in estimates for key in one}
            )
    return pd.DataFrame(rows).dropna(subset="total").reset_index(drop=True) if rows else pd.DataFrame()
