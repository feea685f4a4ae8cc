"""Seeded cases for the planners, in the shapes of the papers, whose own data is not public."""
