"""Step 1: clean each vessel's track, at any size. Start at ``fleet_tracks.clean_fleet``.

The pings are split into parts that hold whole tracks (``splitting``). A first pass cleans each track by itself
(``inspection``), and a second mends what only the whole fleet can show (``mending``). ``faults/`` has a file for each
thing that can be wrong with a feed.
"""
