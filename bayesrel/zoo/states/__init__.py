"""Equipment that is repaired and goes on: its states, its availability and its output."""
