"""The paper's equations 1 to 6, cell by cell, and every tree of a tiny panel."""

from itertools import product

import numpy as np
from scipy.stats import betabinom, binom, nbinom

from karyotree.panel_tree.tree import REF, Change, Node, genotypes


def allele_likelihood(ref, alt, copies, rates, indel):
    total = seen = 0
    for kept in list(product(range(copies[0] + 1), range(copies[1] + 1)))[1:]:
        chance = np.prod(binom.pmf(kept, copies, 1 - np.array(rates)))
        share = kept[1] / sum(kept)
        mean = share * (0.94 if indel else 0.98) + (1 - share) * 0.02
        size = ((15, 4) if indel else (50, 8))[all(kept)]
        total += chance * betabinom.pmf(alt, ref + alt, size * mean, size * (1 - mean))
        seen += chance
    return total / seen


def log_likelihood(panel, states, weights, dropouts, doublet_rate, expected):
    """With one pair of dropout rates for each variant, and theta = 6."""
    states, variants, total = np.array(states), len(panel.variants), 0

    def given(j, state, cells):
        value = 1
        for i, variant in enumerate(panel.variants):
            value *= allele_likelihood(
                panel.ref[i, j],
                panel.alt[i, j],
                divmod(state[i], REF),
                dropouts[i][0],
                variant.is_indel,
            )
        mean = expected[:, j] * state[variants:] / cells / np.array(panel.baseline)
        return value * np.prod(nbinom.pmf(panel.depth[:, j], 6, 6 / (6 + mean)))

    for j in range(len(panel.cells)):
        single = sum(w * given(j, state, 1) for w, state in zip(weights, states, strict=True))
        double = sum(
            weights[a] * weights[b] * given(j, states[a] + states[b], 2)
            for a, b in product(range(len(states)), repeat=2)
        )
        total += np.log((1 - doublet_rate) * single + doublet_rate * double)
    return total


def all_trees(layout, region, copies):
    """With each SNV once, and at most one change of this region by any of these `copies`."""
    size, found = layout.variants + 2, set()
    masks = [
        sum(bit << i for bit, i in zip(choice, layout.within[region], strict=True))
        for choice in product((0, 1), repeat=len(layout.within[region]))
    ]
    changes = [(), *((Change(region, c, alt),) for c in copies for alt in masks)]
    for parent in product(*(range(v) for v in range(1, size))):
        for *homes, at, change in product(*[range(size)] * (layout.variants + 1), changes):
            nodes = [
                Node(sum(1 << i for i, home in enumerate(homes) if home == v), change * (v == at))
                for v in range(size)
            ]
            if tree := genotypes([-1, *parent], nodes, layout):
                found.add(tree.tree)
    return found
