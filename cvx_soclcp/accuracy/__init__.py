"""Scaling, the errors of a point, certificates, and the calls to Clarabel."""
