"""Several models at once: cross-validation, comparison, averaging, and `Auto`."""
