"""Geometry, snapshots, estimators, calibration and tracking. It offers no public names: use `coprime`."""
