"""Moved: import from ``catches.logbooks.logbook``."""

from vmsdepl.catches.logbooks.logbook import CAPPED, LINKED, NOT_SAMPLED, ZERO, LinkedLogbook  # noqa: F401
