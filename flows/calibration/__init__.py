"""The steps of a calibration around the fit: reading and recording takes, the summary and the plot."""
