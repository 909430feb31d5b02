"""Moved: import from ``catches.tow_logs.groups``."""

from vmsdepl.catches.tow_logs.groups import label_tows  # noqa: F401
