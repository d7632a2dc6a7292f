"""The stochastic processes of the repairable-system models, in NumPy, with the draws on the last axis."""
