"""Survey indices, CPUE and harvest in numbers."""
