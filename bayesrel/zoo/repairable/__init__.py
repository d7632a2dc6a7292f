"""Units that are repaired and run on, their running costs, and the policies that service or replace them."""
