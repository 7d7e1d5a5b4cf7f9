"""What a set of decisions earns, with or without knowledge of the future."""
