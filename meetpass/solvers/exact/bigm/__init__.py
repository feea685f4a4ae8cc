"""The big-M formulation, solved for each group of conflicting trains."""
