"""The model of catches along the tracks."""
