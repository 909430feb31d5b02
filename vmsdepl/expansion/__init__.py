"""Step 5: survey to abundance."""
