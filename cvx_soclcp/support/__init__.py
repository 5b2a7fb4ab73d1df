"""Errors, checked arrays, and how kernels are compiled."""
