"""Step 4: both estimators of gear efficiency, and the headline."""
