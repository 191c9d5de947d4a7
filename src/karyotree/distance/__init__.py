"""The weighted copy-number distance.

Zeira and Raphael's: cnd, program, weights, arborescence. Ours: simplex, a solver for that program.
"""
