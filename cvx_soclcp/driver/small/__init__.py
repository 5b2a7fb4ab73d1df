"""The first rows of the schedule as one kernel, for small square problems.

Python's calls would take nine tenths of such a solve. The classes here inherit the scaling,
Newton's method and the judge. They only declare their attributes for Numba, and leave out what a
small problem does not have: side constraints, operators, threads and sparse factors.
"""
