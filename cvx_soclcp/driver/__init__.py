"""The schedule, the limits, the progress, and the one decision on the status."""
