"""Designed experiments: the track model, with the passes over each piece of ground counted exactly."""
