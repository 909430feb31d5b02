"""Depletion of an open population: natural mortality and pulses of recruits (Roa-Ureta 2012)."""
