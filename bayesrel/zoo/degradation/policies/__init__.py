"""The policies for degradation models, a module for each."""
