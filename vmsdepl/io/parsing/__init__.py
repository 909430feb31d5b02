"""Raw sheets to typed columns."""
