"""Sound in and sound stored: drivers, channel health and the archive. It offers no public names: use `coprime`."""
