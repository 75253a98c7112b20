"""Read numbers from what a run has written."""
