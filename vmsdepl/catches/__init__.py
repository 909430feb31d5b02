"""Step 3: catches, placed on the tracks.

``tow_logs/`` deals with catches that were recorded tow by tow, and ``logbooks/`` with those recorded by day or by trip.
``screening/`` holds either kind against the towing that took it, to find catches that are not what they seem.
"""
