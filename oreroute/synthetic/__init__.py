"""Generators of synthetic deposits, for the demo, the examples and the benchmarks."""
