"""Drift: a factor on the rate of the whole fleet that wanders with the calendar, for any family that counts events."""
