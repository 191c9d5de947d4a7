"""Targeted panels."""
