"""From constraints to a table of rows, and which of them are x, y and side constraints."""
