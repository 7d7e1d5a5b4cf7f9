"""What must hold between the parts of a model. Each check yields all the faults that it finds."""
