"""Decisions made while the mine runs, from a policy and what is known so far."""
