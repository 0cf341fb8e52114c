"""Editors, pickers and charts, and the form that holds them."""
