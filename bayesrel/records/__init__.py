"""The kinds of records (lifetimes, readings, histories, counts), and the estimates that need no model."""
