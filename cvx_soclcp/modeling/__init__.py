"""The only place that knows CVXPY: constraints, recognition, translation and solve methods."""
