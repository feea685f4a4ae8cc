"""How many more services fit into a transshipment yard: the saturation problem of Russo Russo and others."""
