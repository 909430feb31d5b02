"""The old place of a name that moved to ``publication``."""

from vmsdepl.monitoring.publication import Shown

__all__ = ["Shown"]
