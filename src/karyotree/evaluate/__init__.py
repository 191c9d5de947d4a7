"""Scores against a truth, and between methods."""
