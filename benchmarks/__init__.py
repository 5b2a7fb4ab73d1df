"""cvx_soclcp and its peers on the same problems. Run `python -m benchmarks --help`."""
