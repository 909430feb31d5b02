"""The page and the map of an opening plan."""
