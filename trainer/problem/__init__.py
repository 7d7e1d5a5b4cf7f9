"""What a search is given: simulations, scenarios, and blocks summed into cells."""
