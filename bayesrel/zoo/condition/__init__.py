"""Graded condition: a Markov chain of grades, seen at uneven inspections."""
