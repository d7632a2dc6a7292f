"""The repairable-system models, a module for each."""
