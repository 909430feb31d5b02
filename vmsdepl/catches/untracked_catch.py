"""Moved: import from ``catches.logbooks.untracked_catch``."""

from vmsdepl.catches.logbooks.untracked_catch import ANOTHER_ID, NOT_LANDED  # noqa: F401
