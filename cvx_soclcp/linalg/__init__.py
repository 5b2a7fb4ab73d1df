"""Products, scaling and factorizations."""
