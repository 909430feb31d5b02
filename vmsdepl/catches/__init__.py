"""Step 3: tow logs and logbooks, placed on the tracks."""
