"""What the parameters of a delay-time model imply, in NumPy, with the draws on the last axis."""
