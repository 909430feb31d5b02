"""Step 2: towing and bottom time."""
