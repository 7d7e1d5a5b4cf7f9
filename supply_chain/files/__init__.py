"""Files as bytes: their encodings, and writing them atomically."""
