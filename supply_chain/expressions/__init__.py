"""The model file's formulas: parsed into a checked tree, and never executed as code."""
