"""A first model file, drafted from a block file."""
