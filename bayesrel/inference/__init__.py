"""From a model and records to posterior draws, and the file that keeps them."""
