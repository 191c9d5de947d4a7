"""Clones and their lineage by ILP, after Sc-TUSV-ext."""
