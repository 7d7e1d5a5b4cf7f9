"""From a problem to a policy: the search with its regularisation and cross-validation."""
