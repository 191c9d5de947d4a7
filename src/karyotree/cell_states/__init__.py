"""Cells in S phase, and doublets."""
