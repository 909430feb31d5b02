"""Statistics that know nothing of fishing."""
