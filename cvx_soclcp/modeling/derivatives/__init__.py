"""`backward` and `derivative`: from the parameters to the rows, and on to the variables."""
