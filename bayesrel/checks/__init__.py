"""The comparisons by which each family of models is checked against its records."""
