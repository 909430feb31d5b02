"""What every method shares: errors, units, estimates, settings and formatting."""
