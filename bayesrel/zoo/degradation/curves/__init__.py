"""Wear along a curve of each unit's own, whose start, curvature and time scale go together."""
