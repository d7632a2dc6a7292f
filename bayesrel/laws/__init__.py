"""The probability laws that all families share, in NumPy: `Process`, `Lifetime`, renewal and quadrature."""
