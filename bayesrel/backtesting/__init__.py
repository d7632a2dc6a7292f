"""Fit the past, predict what followed, and score the predictions."""
