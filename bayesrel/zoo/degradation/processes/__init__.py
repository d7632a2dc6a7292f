"""The stochastic processes of the degradation models, in NumPy, with the draws on the last axis."""
