"""Trawl efficiency that changes with density (Kotwicki, Ianelli and Punt 2014)."""
