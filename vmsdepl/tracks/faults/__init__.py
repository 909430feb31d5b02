"""What can be wrong with a feed of pings. ``kinds`` lists the faults, and each other file finds some of them."""

from vmsdepl.tracks.faults.kinds import list_vessels as listing  # noqa: F401
