"""The run folder: raw samples, their times and gaps, and result sets, all in HDF5."""
