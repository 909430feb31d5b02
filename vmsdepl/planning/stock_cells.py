"""The old place of a name that moved to ``stock``."""

from vmsdepl.planning.stock import FROM_RUN

__all__ = ["FROM_RUN"]
