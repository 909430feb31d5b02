"""Step 7: follow an opening against its plan."""
