"""The pages of every result but a run on tracks, its effort and a plan; and which result has which page."""
