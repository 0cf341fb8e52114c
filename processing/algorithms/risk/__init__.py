"""Algorithms that turn indicators into a risk map and patrol cells."""
