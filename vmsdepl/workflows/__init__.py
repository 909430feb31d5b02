"""The public functions: read, fit, save."""
