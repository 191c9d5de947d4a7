"""Clones and their lineage.

Sc-TUSV-ext's: problem, ilp, descent, sampling. Ours: from_history (the default), clones, search.
"""
