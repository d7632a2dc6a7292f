"""The policies for repairable-system models, a module for each."""
