"""Choosing the shares: how much moves from where to where."""
