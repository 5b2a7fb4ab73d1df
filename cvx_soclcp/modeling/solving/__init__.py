"""The solve methods that CVXPY calls, and what they keep from one solve to the next."""
