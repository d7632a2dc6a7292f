"""Posterior predictive checks: the verdict on a fit, and the comparisons from which families build theirs."""
