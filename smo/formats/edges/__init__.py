"""Edge lists: plain, CSV, NetworkX's, and those that state their size (Gset, DIMACS, MTX)."""
