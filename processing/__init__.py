"""The Processing provider, its algorithms, and their GIS implementation."""
