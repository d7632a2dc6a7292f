"""The stochastic processes of the delay-time models, in NumPy, with the draws on the last axis."""
