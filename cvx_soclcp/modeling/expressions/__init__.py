"""CVXPY expressions as numbers, as sparse affine maps, and as text."""
