"""The degradation models, a module for each."""
