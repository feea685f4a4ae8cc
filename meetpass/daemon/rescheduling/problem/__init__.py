"""The `Problem` of one re-solve, and the translation between its events and the trains' moves."""
