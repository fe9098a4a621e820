"""Reprocessing many runs: jobs, their time ranges, the processes that estimate them, and the table of results."""
