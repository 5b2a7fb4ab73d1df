"""The solve of a nonlinear problem, as a sequence of affine ones."""
