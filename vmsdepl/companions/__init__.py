"""The four companion methods."""
