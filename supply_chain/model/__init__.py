"""The model file: what it may say, how it is read, and what must hold in it."""
