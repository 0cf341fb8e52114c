"""Simulated annealing with string removals: the fast search for long routes."""
