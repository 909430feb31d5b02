"""Step 6: quota and areas."""
