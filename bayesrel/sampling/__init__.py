"""A PyMC model in, posterior draws out: compilation, its cache, and NUTS. It knows nothing of reliability."""
