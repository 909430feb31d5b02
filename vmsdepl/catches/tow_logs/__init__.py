"""Catches recorded tow by tow, by observers or for every haul of the fleet. Start at ``tow_log``."""
