"""Pooled removal experiments, after Vølstad et al. (2000)."""
