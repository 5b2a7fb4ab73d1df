"""One method to a file. `parts` holds what they share."""
