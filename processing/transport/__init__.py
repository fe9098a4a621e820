"""Frames to workers and estimates back, over ZeroMQ."""
