"""A table of mean meat weight by date."""

import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Weight
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.parsing.table import read_table
from vmsdepl.io.sources import Source

_GRAMS = {"g": 1.0} | {unit: 1000 * kg for unit, kg in Weight.factors.items()}
_FIELDS = (
    Field("date", "time", ("day", "sample_date", "time"), bare_date="start"),
    Field(
        "meat_weight_g", aliases=("meat_weight", "mean_meat_weight", "mean_weight", "weight"), units=_GRAMS
    ),
)


def read_meat_weights(source: Source) -> pd.Series:
    """The mean weight in grams on each date, by seconds since 1970. Rows of one date are averaged.

    >>> table = pd.DataFrame({"date": ["1970-01-02", "1970-01-02", "1970-01-03"], "meat_weight_g": [20, 22, 24]})
    >>> read_meat_weights(table).to_dict()
    {86400: 21.0, 172800: 24.0}
    """
    records = read_table(source, _FIELDS, prefix=None)
    frame, header = records.frame, records.columns["meat_weight_g"]
    for row in frame[~(frame["meat_weight_g"] > 0)].head(1).itertuples():
        problem = f"a meat weight cannot be {row.meat_weight_g:g}"
        raise InputError(problem, "Correct the row, or remove it", file=row.file, row=row.row, column=header)
    seconds = (frame["date"] - pd.Timestamp(0, tz="UTC")).dt.total_seconds().astype("int64")
    weights = frame["meat_weight_g"].groupby(seconds).mean()
    if len(weights) < 2:
        remedy = "Give weights from the start of the season to its end"
        raise InputError("has one date, which shows no trend", remedy, file=frame["file"].iloc[0])
    return weights
