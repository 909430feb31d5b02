"""Density-dependent efficiency, after Kotwicki et al. (2014)."""
