"""Copy numbers from read counts.

SCONCE2's: process, single, pair, consensus. Ours: lattice (a fast pair), calls, boundaries.
"""
