"""The models of graded condition, a module for each."""
