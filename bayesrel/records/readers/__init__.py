"""Readers that turn the columns of a table into records: a module for each layout."""
