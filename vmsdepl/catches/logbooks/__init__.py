"""Catches recorded by day or by trip, and linked to the towing that the tracks show. Start at ``logbook``."""
