"""The parts of the two GDP estimators at one frequency. Directions are sines here, and become degrees in `report`."""
