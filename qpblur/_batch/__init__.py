"""Many problems at once: their data, the loop over them, and their results."""
