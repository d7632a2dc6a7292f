"""Lifetimes of units that fail once, with any censoring, and the policies that go by age alone."""
