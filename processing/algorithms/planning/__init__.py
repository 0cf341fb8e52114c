"""Algorithms that find or validate a plan."""
