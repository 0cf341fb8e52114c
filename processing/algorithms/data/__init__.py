"""Algorithms that import data."""
