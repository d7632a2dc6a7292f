"""The delay-time models, a module for each."""
