"""Step 2: towing and bottom time.

``towing.fit_activity`` learns how to tell towing from the rest of a vessel's time, and ``placement.place_effort``
applies that to every ping. The result is a ``bottom_time.FleetEffort``.
"""
