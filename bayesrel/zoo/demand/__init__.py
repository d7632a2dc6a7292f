"""Failures on demand, and other events that have a probability."""
