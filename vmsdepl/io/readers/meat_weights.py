"""A table of meat weights by date."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, about, resting_on
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Weight
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.parsing.table import read_table
from vmsdepl.io.records import Records
from vmsdepl.io.sources import Source

_GRAMS = {"g": 1.0} | {unit: 1000 * kg for unit, kg in Weight.factors.items()}
_FIELDS = (
    Field("date", "time", ("day", "sample_date", "time"), bare_date="start", on_missing="drop"),
    Field(
        "meat_weight_g",
        aliases=("meat_weight", "mean_meat_weight", "mean_weight", "weight"),
        units=_GRAMS,
        minimum=0.001,
        on_missing="drop",
        on_bad="drop",
    ),
)
# Meats change by about a quarter in a season. A larger step between neighbouring samples is a fault of the table.
_LARGEST_STEP = 1.5  # as a ratio
_NEIGHBOURING = pd.Timedelta(days=60)


class MeatWeights(NamedTuple):
    """The mean weight in ``grams`` on each date, by seconds since 1970, and the ``cautions`` of reading them."""

    grams: pd.Series
    cautions: tuple[Caution, ...]


def read_meat_weights(source: Source, options: ReadOptions | None = None) -> MeatWeights:
    """Read the weights in a table with a date and a meat weight. Rows of one date are averaged.

    >>> table = pd.DataFrame({"date": ["1970-01-02", "1970-01-02", "1970-01-03"], "meat_weight_g": [20, 22, 24]})
    >>> read_meat_weights(table).grams.to_dict()
    {86400: 21.0, 172800: 24.0}
    """
    records = read_table(source, _FIELDS, options, prefix="meat_weights")
    frame = records.frame
    by_date = frame.groupby("date")["meat_weight_g"].mean()
    if len(by_date) < 2:
        remedy = "Give weights from the start of the season to its end"
        file = records.files[0] if records.files else None
        raise InputError("has meat weights for fewer than two dates, which shows no trend", remedy, file=file)
    unread = check_unread_columns(records, frame, rate=frame["meat_weight_g"], covariates=[frame["date"]])
    of_reading = resting_on(Basis.PUBLIC, (*records.warnings(), *unread))
    seconds = (by_date.index - pd.Timestamp(0, tz="UTC")).total_seconds().astype("int64")
    cautions = (*(about("Meat weights", caution) for caution in of_reading), *_sudden_step(records, by_date))
    return MeatWeights(by_date.set_axis(seconds), cautions)


def _sudden_step(records: Records, by_date: pd.Series) -> list[Caution]:
    """A caution on the largest step between neighbouring dates, if no animal could make it."""
    steps = np.log(by_date).diff().abs()[by_date.index.diff() <= _NEIGHBOURING]
    if not steps.max() > np.log(_LARGEST_STEP):
        return []
    day = steps.idxmax()
    row = records.frame[records.frame["date"] == day].iloc[0]
    finding = (
        f"The mean meat weight jumps from {by_date.shift()[day]:.3g} g to {by_date[day]:.3g} g on {day.date()}, at "
        f"row {row['row']} of {row['file']}."
    )
    remedy = "Correct any typing error or change of unit there, or choose rows with --meat-weights-where."
    return [Caution("meat-weights-jump", Basis.PUBLIC, finding, remedy)]
