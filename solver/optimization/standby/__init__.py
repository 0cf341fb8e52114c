"""Dock siting for drones that respond to calls and patrol between them."""
