"""The policies for delay-time models, a module for each."""
