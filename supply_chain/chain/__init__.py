"""The compiled chain: what a plan earns, and how that changes with each decision."""
