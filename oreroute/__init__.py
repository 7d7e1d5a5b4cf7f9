"""Destination policies for mining complexes."""
