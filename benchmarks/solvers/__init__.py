"""The solvers. Each is timed from data that is already in the format it reads."""
