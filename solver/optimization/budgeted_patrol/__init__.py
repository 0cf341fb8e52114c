"""Budgeted patrol: maximize timely fire coverage within a budget of drones or weekly cost."""
