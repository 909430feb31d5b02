"""A table that seems to have been pasted twice, and has no ids by which to drop the copy."""

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution

_LEAST_DISTINCT_ROWS = 20  # chance can give each of fewer rows a twin


def check_doubled_table(frame: pd.DataFrame) -> list[Caution]:
    """A caution if every row occurs more than once."""
    rows = frame.drop(columns=["file", "row"])
    if not rows.duplicated(keep=False).all() or len(rows.drop_duplicates()) < _LEAST_DISTINCT_ROWS:
        return []
    finding = "Every row occurs more than once. With no id to tell them apart, all are kept."
    return [
        Caution(
            "every-row-repeated", Basis.PUBLIC, finding, "If the table was pasted twice, delete the copy."
        )
    ]
