"""Maintenance strategies side by side, each an ordinary decision on the same failure law."""
