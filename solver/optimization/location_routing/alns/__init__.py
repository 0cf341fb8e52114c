"""Adaptive large neighborhood search (ALNS), as the study describes it."""
