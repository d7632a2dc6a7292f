"""Many assets at once: systems, forecasts, and batches of classes."""
