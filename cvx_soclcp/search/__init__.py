"""On top of the driver: the best solution under an objective, and the list of all solutions."""
