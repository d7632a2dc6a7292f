"""The lifetime models, a module for each."""
