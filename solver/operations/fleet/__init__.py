"""Sorties, and the drones and batteries that fly them."""
