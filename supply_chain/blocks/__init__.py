"""From a mine's tables to its mined blocks."""
