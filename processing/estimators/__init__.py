"""Bearing estimators, one to a file, behind `solve.solve`."""
