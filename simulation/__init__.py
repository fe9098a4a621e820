"""Scenes, the simulator and Monte Carlo trials. It offers no public names: use `coprime`."""
