"""Where and when the fleet fished: projection, activity, effort and cell screening."""
