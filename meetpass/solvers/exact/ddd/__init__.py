"""Dynamic discretization discovery, with its two kinds of master problem."""
