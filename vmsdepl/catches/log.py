"""Moved: import from ``catches.tow_logs.tow_log``."""

from vmsdepl.catches.tow_logs.tow_log import TowLog, place_tows  # noqa: F401
