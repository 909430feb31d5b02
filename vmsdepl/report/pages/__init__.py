"""One page for each other command."""
