"""Projection and rasters."""
