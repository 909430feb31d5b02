"""Moved: import from ``tracks.grouping``."""

from vmsdepl.tracks.grouping import clock, spell_of  # noqa: F401
