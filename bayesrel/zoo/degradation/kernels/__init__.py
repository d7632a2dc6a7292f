"""Compiled forms of the costly steps in the degradation likelihoods. Only a compilation imports them."""
