"""Wideband GDP-OGSBL: one sparse set of bearings, shared by many frequency bins."""
