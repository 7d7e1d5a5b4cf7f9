"""What lies where: a survey of the stocks, and its file."""
