"""Step 1: clean each vessel's track, at any size."""
