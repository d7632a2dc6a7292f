"""Several components as one: reliability structures, and the policies for parts that share a stop."""
