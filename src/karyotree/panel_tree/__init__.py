"""Joint SNV and copy-number trees from targeted panels.

COMPASS's: alleles, depth, likelihood, prior, moves, search. Ours: depth_contrasts, subclones,
revision, merging.
"""
