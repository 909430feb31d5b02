"""Moved to ``series``."""

from vmsdepl.io.readers.series import (  # noqa: F401
    read_cell_catch_rates,
    read_limited_records,
    read_open_series,
    read_series,
)
