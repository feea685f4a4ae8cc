"""Eclipse SUMO as a railway: its network, built from an area, and its trains and signals."""
