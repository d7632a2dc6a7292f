"""The policies for several parts that share a stop, a module for each."""
