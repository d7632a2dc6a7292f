"""The health index: the blend of its signals, and the pieces that serve its model."""
