"""The policies for graded condition, a module for each."""
