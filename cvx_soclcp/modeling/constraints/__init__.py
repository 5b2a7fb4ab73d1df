"""The constraints that we add, and how any constraint is rewritten as rays and cones."""
