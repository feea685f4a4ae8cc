"""Makes the distance from the published plan part of what every method minimises."""
