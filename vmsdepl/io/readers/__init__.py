"""One module for each input."""
