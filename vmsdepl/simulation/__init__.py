"""Simulated openings and seasons whose truth is known."""
