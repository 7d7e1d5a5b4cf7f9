"""Nightly retraining: a candidate planned from today replaces the current policy only if it is not worse."""
