"""The problem, the settings and the result."""
