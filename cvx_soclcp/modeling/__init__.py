"""The only place that knows CVXPY.

Each folder is a step, and imports only earlier ones: expressions, constraints, recognition,
players, translation, verification, solving.
"""
