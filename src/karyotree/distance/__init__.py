"""Distances between copy-number profiles."""
