"""Moved: import from ``tracks.times``."""

from vmsdepl.tracks.times import seconds  # noqa: F401
