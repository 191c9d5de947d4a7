"""Panel trees on the grid of the paper's Figure 2."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks.harness import Context, Figure
from benchmarks.panel_tree import simulated
from karyotree.evaluate.panel_trees import mp3
from karyotree.simulate.panel import Settings


def measure(context: Context) -> Iterator[Figure]:
    for snvs, cnvs in product((7, 20, 50), (0, 3, 8)):
        grid = [
            Settings(nodes=nodes, snvs=snvs, cnvs=cnvs, weight_variance=variance)
            for nodes, variance in ((4, 0.0), (6, 1.0), (8, 0.5))
        ]
        scores = [
            float(np.mean([mp3(*simulated(settings, seed, 1)) for settings in grid]))
            for seed in context.seeds[:2]
        ]
        note = "one chain; the mean of 4, 6 and 8 nodes, with weight variances 0, 1 and 0.5"
        yield Figure("MP3 similarity", f"{snvs} SNVs, {cnvs} CNVs", scores, "higher", note=note)
