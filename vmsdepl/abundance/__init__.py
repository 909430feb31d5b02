"""From an efficiency to abundance and an opening plan."""
