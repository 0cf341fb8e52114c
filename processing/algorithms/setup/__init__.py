"""Algorithms that inspect or extend the installation."""
