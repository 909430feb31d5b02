"""What a survey adds to a run: its own gear's efficiency, and the stock on ground that the fleet left alone."""
