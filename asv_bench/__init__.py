"""Benchmarks for airspeed velocity. `python -m asv_bench.table` prints the headline figures."""
