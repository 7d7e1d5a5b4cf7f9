"""How the numerical kernels are compiled, and the sums that they share."""
