"""Park and match the units in a yard, with the fewest moves. See Wolfhagen's thesis on reallocation."""
