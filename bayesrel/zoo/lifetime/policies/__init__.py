"""The policies for lifetime models, a module for each."""
