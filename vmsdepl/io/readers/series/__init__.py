"""Series of catches in order of time: a fishery's periods (``depletion``), or an experiment's passes (``removals``).

Both are read by ``periods.py``, which has a row for each period. It takes passes that stand side by side from
``pass_columns``, their order from ``order``, and its guards from ``guarding``. ``undated`` orders dates that have no
years, and ``mean_weights`` turns a catch by weight into animals.
"""

from vmsdepl.io.readers.series.depletion import (
    read_cell_catch_rates,
    read_limited_records,
    read_open_series,
    read_series,
)
from vmsdepl.io.readers.series.periods import CATCH_IS_NEEDED
from vmsdepl.io.readers.series.removals import read_experiments, read_paired_tows, read_pass_sizes

__all__ = [
    "CATCH_IS_NEEDED",
    "read_cell_catch_rates",
    "read_experiments",
    "read_limited_records",
    "read_open_series",
    "read_paired_tows",
    "read_pass_sizes",
    "read_series",
]
