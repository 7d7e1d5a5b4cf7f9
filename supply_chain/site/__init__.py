"""The mine's state, in one place. Evaluation, the service and retraining differ only in where its events come from."""
