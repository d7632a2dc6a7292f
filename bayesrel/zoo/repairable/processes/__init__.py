"""What the parameters of a repairable-system model imply, in NumPy, with the draws on the last axis."""
