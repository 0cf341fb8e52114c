"""Algorithms that report on, schedule and export a plan."""
