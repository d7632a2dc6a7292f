"""Compiled twins of the costly steps in the likelihoods of wear. Only a compilation imports them."""
