"""Explaining one region's depth anew, with its weight fitted under each explanation.

The annealing holds the regions' weights fixed. But a weight that was measured on cells with a
hidden subclone is biased: it hides that subclone, or shows the opposite change in all others.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Floats
from karyotree.model.trees import ancestry, children_of
from karyotree.panel_tree.annealing import Search
from karyotree.panel_tree.candidates import Calibration
from karyotree.panel_tree.depth import AMBIENT, RegionDepths
from karyotree.panel_tree.depth_contrasts import dropout_cells
from karyotree.panel_tree.imbalance import gained_haplotype
from karyotree.panel_tree.likelihood import Fit
from karyotree.panel_tree.moves import Draft
from karyotree.panel_tree.subclones import FEWEST_CELLS, LEAST_EVIDENCE, LEAST_SHARE
from karyotree.panel_tree.tree import Change, Genotypes, Tree, genotypes

# At most so many explanations of a region are fitted, and a first change only if the nodes' means
# alone gain so many nats from it.
TRIED, NEARLY = 2, 3.0
# A subclone in the root and the opposite change in all other cells fit nearly alike.
OTHER_SIGN = 1.0
MOST_SHIFT = 0.25  # of a weight's logarithm
ROOT_SHARES = (0.15, 0.3, 0.5, 0.7)  # of the root's cells, tried for a gain that SNPs point to


class Explanation(NamedTuple):
    """`copies` change in `node`, or in a new node below it that has `adopted` some of its children
    and a `share` of its cells.

    `misfit` is that of the nodes' means, in nats. `level` multiplies the region's weight, and
    `explained` is the variance within the node that the change accounts for.
    """

    misfit: float
    level: float
    node: int = 0
    copies: int = 0
    adopted: tuple[int, ...] | None = None
    share: float = 1.0
    explained: float = 0.0


def _node_means(depth: RegionDepths, fit: Fit, region: int) -> tuple[Floats, Floats]:
    """Each node's depth relative to normal, and the precision of its logarithm."""
    expected = depth.expected[region]
    weight = (expected > 0) / (1 + expected / depth.dispersion[region])
    precision = fit.attached @ (weight * expected) + 1e-6
    means = (fit.attached @ (weight * depth.reads[region]) + 1e-6) / precision
    return np.maximum(means, 0.01), precision


def _match(means: Floats, precision: Floats, factors: Floats) -> tuple[float, float]:
    """The misfit of these multiples of one level, and that level. Means are taken to be gamma."""
    level = precision @ (means / factors) / precision.sum()
    ratio = means / (level * factors)
    return float(precision @ (ratio - 1 - np.log(ratio))), float(level)


def _explanations(
    parent: tuple[int, ...], means: Floats, precision: Floats, normal: int
) -> Iterator[Explanation]:
    yield Explanation(*_match(means, precision, np.ones(len(parent))))
    below = ancestry(parent)
    of_clade = (below * precision) @ means / (below @ precision)
    for copies, v in product((-1, 1)[normal < 2 :], range(len(parent))):
        factor, others = 1 + copies / normal, np.arange(len(parent)) != v
        if v:
            yield Explanation(*_match(means, precision, np.where(below[v], factor, 1)), v, copies)
        # The children that lean furthest toward the change are adopted first.
        children = sorted(children_of(np.array(parent))[v], key=lambda u: -copies * of_clade[u])
        for count in range(len(children) + 1) if others.any() else ():
            factors = np.where(below[children[:count]].any(axis=0), factor, 1.0)
            _, level = _match(means[others], precision[others], factors[others])
            share = float(np.clip((means[v] / level - 1) / (factor - 1), 0, 1))
            factors[v] = 1 + share * (factor - 1)
            within = share * (1 - share) * ((factor - 1) / factors[v]) ** 2
            if share or count > 1:
                misfit, level = _match(means, precision, factors)
                explained = within * precision[v] / precision.sum()
                yield Explanation(
                    misfit, level, v, copies, tuple(children[:count]), share, explained
                )


def _without(search: Search, tree: Tree, region: int) -> Genotypes | None:
    draft = Draft(tree)
    for v, node in enumerate(tree.nodes):
        draft.take(v, 0, [c for c in node.changes if c.region == region and c.copies])
    return genotypes(draft.parent, draft.nodes, search.layout)


def _with(search: Search, tree: Tree, region: int, new: Explanation) -> list[Genotypes]:
    """The trees with this change, on each haplotype worth trying."""
    masks, trees = [1 << i for i in search.layout.within[region]], {}
    for alt in dict.fromkeys([0, *masks, sum(masks)]):
        draft = Draft(tree)
        if new.copies:
            v = new.node if new.adopted is None else draft.new_child(new.node, new.adopted)
            draft.put(v, 0, [Change(region, new.copies, alt)])
        if found := genotypes(draft.parent, draft.nodes, search.layout):
            trees[found.tree] = found
    return list(trees.values())


def _revised(calibration: Calibration, region: int, new: Explanation) -> Calibration:
    """With the region's depth as this explanation has it, and its change allowed."""
    prior, candidates = calibration.prior, dict(calibration.candidates)
    if new.copies:
        prior = replace(prior, scanned=prior.scanned | {region})
        candidates[region] = tuple(sorted({*candidates.get(region, ()), new.copies}))
    depth = calibration.depth.revised(region, new.level, new.explained)
    return replace(calibration, depth=depth, prior=prior, candidates=candidates)


def _scored(
    search: Search, calibration: Calibration, region: int, found: Genotypes, near: Fit
) -> tuple[float, Fit]:
    """The score is comparable between weights of this region."""
    search.begin(calibration)
    fit = search.likelihood.fit(found, near)
    return search.score(fit) + calibration.depth.log_normal(region), fit


def _credible(search: Search, fit: Fit, region: int, new: Explanation) -> bool:
    """A first change in very few or nearly all cells would rest on the depths' tails alone."""
    few = new.share < LEAST_SHARE or new.share * fit.attached[new.node].sum() < FEWEST_CELLS
    dropouts = new.copies < 0 and dropout_cells(search.panel, fit)[region, new.node]
    return bool(new.adopted or not (few or dropouts)) and abs(np.log(new.level)) < MOST_SHIFT


def _allelic_gains(
    search: Search, calibration: Calibration, fit: Fit, region: int
) -> Iterator[tuple[Calibration, Genotypes]]:
    """Trees with a clone below the root that only a gain marks, if germline SNPs point to one."""
    if (alt := gained_haplotype(search.panel, calibration.depth, fit, region)) is None:
        return
    draft = Draft(fit.genotypes.tree)
    draft.put(draft.new_child(0), 0, [Change(region, 1, alt)])
    if (found := genotypes(draft.parent, draft.nodes, search.layout)) is None:
        return
    means, precision = _node_means(calibration.depth, fit, region)
    step, factors = 1 / search.panel.baseline[region], np.ones(len(means))
    for share in ROOT_SHARES:
        factors[0] = 1 + share * step
        within = share * (1 - share) * (step / factors[0]) ** 2
        misfit, level = _match(means, precision, factors)
        new = Explanation(misfit, level, 0, 1, (), share, within * precision[0] / precision.sum())
        yield _revised(calibration, region, new), found


def _rivals(
    search: Search, calibration: Calibration, fit: Fit, region: int, doubt: float
) -> Iterator[tuple[Calibration, Genotypes, float]]:
    """Trees that may explain the region better, by the nodes' means, and what each must gain."""
    changes = (change for node in fit.genotypes.tree.nodes for change in node.changes)
    signs = {np.sign(change.copies) for change in changes if change.region == region} - {0}
    if signs:
        if (bare := _without(search, fit.genotypes.tree, region)) is None:
            return
        search.begin(calibration)
        fit = search.likelihood.fit(bare, fit)
    else:
        # The SNPs are evidence from outside the depths, whatever the doubt about those.
        for revised, found in _allelic_gains(search, calibration, fit, region):
            yield revised, found, min(doubt, LEAST_EVIDENCE)
    tree, baseline = fit.genotypes.tree, search.panel.baseline[region]
    none, *others = _explanations(
        tree.parent, *_node_means(calibration.depth, fit, region), baseline
    )
    fitting = [each for each in (none, *others) if each.misfit < LEAST_EVIDENCE + len(tree.parent)]
    if not signs:
        worst = none.misfit - NEARLY - doubt
        fitting = [e for e in fitting if e.misfit < worst and _credible(search, fit, region, e)]
    fitting.sort(key=lambda each: each.misfit)
    for copies in (-1, 0, 1):
        handicap = doubt + OTHER_SIGN * bool(signs and copies and copies not in signs)
        for rival in [each for each in fitting if each.copies == copies][:TRIED]:
            revised = _revised(calibration, region, rival)
            yield from ((revised, found, handicap) for found in _with(search, tree, region, rival))


def _present_score(search: Search, calibration: Calibration, fit: Fit, region: int) -> float:
    """Of the tree as it is, with the region's best weight."""
    feature = search.layout.variants + region
    copies = np.array([state[feature] for state in fit.genotypes.states])
    factors = np.maximum(copies / search.layout.normal[feature], AMBIENT)
    _, level = _match(*_node_means(calibration.depth, fit, region), factors)
    weights = (calibration, _revised(calibration, region, Explanation(0, level)))
    return max(_scored(search, each, region, fit.genotypes, fit)[0] for each in weights)


def revise(search: Search, calibration: Calibration, fit: Fit) -> tuple[Calibration, Fit]:
    """Take each region's best explanation, if it gains the calibration's `doubt`.

    `search` is left with the calibration that is returned.
    """
    if (doubt := calibration.doubt) is None:
        return calibration, fit
    for region in np.flatnonzero(calibration.prior.measured).tolist():
        if rivals := list(_rivals(search, calibration, fit, region, doubt)):
            needed, near = _present_score(search, calibration, fit, region), fit
            for revised, found, handicap in rivals:
                score, proposed = _scored(search, revised, region, found, near)
                if score - handicap > needed:
                    needed, calibration, fit = score - handicap, revised, proposed
    search.begin(calibration)
    return calibration, fit
