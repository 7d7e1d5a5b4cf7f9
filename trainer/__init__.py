"""Offline work: clustering, search, evaluation, studies, the report and retraining."""
