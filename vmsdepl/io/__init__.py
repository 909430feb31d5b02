"""Files to checked tables, and results to files."""
