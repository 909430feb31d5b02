"""Survey indices and the stage-structured assessment."""
