"""Algorithms that only the wizard runs, in the background. The Toolbox does not list them."""
