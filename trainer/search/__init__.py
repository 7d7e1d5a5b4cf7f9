"""The searches for each cell's destination and each scenario's shares."""
