"""The stage model and its fitting."""
