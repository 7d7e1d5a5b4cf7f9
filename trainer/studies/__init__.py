"""The studies that set a policy against its rivals, on simulations that none of them has seen."""
