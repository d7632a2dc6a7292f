"""What the parameters of a degradation model imply, in NumPy, with the draws on the last axis."""
