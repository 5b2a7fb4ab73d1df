"""Derivatives of a solution with respect to the data, by the implicit function theorem."""
