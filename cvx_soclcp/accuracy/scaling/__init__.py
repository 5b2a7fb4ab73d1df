"""Natural units, in which the methods converge."""
