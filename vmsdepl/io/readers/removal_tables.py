"""Moved to ``series``."""

from vmsdepl.io.readers.series import read_experiments, read_paired_tows, read_pass_sizes  # noqa: F401
