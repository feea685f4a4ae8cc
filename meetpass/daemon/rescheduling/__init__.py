"""Builds the problem that is left to solve, solves it, and falls back to safe places if that fails."""
