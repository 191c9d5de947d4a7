"""From independent chains to one tree."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from karyotree.model.notes import fact, method, progress, remark, warn
from karyotree.model.panel import Panel
from karyotree.model.shards import Shard
from karyotree.panel_tree.annealing import COLD, Search, first_tree, random_for
from karyotree.panel_tree.candidates import Calibration
from karyotree.panel_tree.likelihood import Fit
from karyotree.panel_tree.merging import merge_splits
from karyotree.panel_tree.revision import revise
from karyotree.panel_tree.tree import Tree

# Trees whose scores differ by less than this many nats count as the same answer.
AGREEING = 10.0
MIXED = 4
# A chain that goes on must leave the tree that held it, so it starts hotter than at first.
REHEATED = 30.0

_METHODS = {
    "published": "A joint tree of SNVs and copy-number events was inferred with the model and "
    "the simulated annealing of COMPASS [COMPASS].",
    "adaptive": "A joint tree of SNVs and copy-number events was inferred by simulated annealing "
    "on the likelihood of COMPASS [COMPASS]. Unlike there, each region's noise and the correlation "
    "of depths were measured on the sample, and subclones without an SNV were looked for.",
}


@dataclass(frozen=True)
class PanelChains:
    """The best tree of each of a shard's chains after each phase, packed as text."""

    stored_as = "Chains"

    shard: Shard
    on_alleles: tuple[str, ...]
    final: tuple[str, ...]


@dataclass(frozen=True)
class Outcome:
    """The best tree's fit, and the chains' final trees with how far each lay behind it before
    it was revised."""

    search: Search
    calibration: Calibration
    fit: Fit
    trees: list[Tree]
    behind: list[float]


def run_chains(search: Search, seed: int, shard: Shard) -> PanelChains:
    panel, settings, on_alleles, final = search.panel, search.settings, [], []
    for number in progress(range(settings.chains)[shard.of(settings.chains)], "chains"):
        random = random_for(seed, number)
        search.begin(None)
        fit = search.anneal(
            search.fit(first_tree(panel, search.layout, random)), random, search.steps()
        )
        on_alleles.append(fit.genotypes.tree.packed())
        if search.calibrated(fit.genotypes.tree).candidates:
            fit = search.anneal(search.fit(fit.genotypes.tree, fit), random, search.steps())
        final.append(fit.genotypes.tree.packed())
    return PanelChains(shard, tuple(on_alleles), tuple(final))


def _say_how(panel: Panel, calibration: Calibration, behind: list[float]) -> None:
    agreeing = sum(gap < AGREEING for gap in behind)
    fact("panel_tree_chains_agreeing", f"{agreeing} of {len(behind)}")
    sentence = (
        f"{agreeing} of {len(behind)} chains came within {AGREEING:.0f} nats of the best tree."
    )
    if agreeing < min(2, len(behind)):
        warn(f"{sentence} A better one may exist: raise panel_tree.extra_rounds or chains.")
    else:
        remark(sentence)
    measured = calibration.prior.measured
    if not any(measured):
        warn(
            "Gains and losses could not be looked for without usable region counts. "
            "A loss that removes an allele appears as a CNLOH. Give the counts as the sheet's "
            "column regions, if you have them."
        )
        return
    if unused := [r.name for r, used in zip(panel.regions, measured, strict=True) if not used]:
        remark(
            f"The depth of {', '.join(unused)} is too uneven for gains and losses. "
            "A CNLOH there may be a loss."
        )
    for name, source in zip(panel.samples, calibration.reference, strict=True):
        if source == "file":
            remark(f"{name} has few cells at the root, so the given region weights were used.")
        elif source == "earliest":
            warn(
                f"{name} has too few cells at the root to show normal depth, so a gain or loss "
                "that all its tumour cells share could not be looked for. Name normals in the "
                "sample sheet, or give panel_tree.region_weights for all its regions."
            )
    if calibration.factors:
        remark(f"Technical patterns that were removed from the depths: {calibration.factors}.")


def _gaps(search: Search, best: Fit, trees: list[Tree]) -> list[float]:
    """From the same dropout rates, a gap is one between trees and not between runs of EM."""
    scores = {
        tree: search.score(search.fit(tree, best))
        for tree in dict.fromkeys([*trees, best.genotypes.tree])
    }
    return [scores[best.genotypes.tree] - scores[tree] for tree in trees]


def _until_agreed(
    search: Search, best: Fit, trees: list[Tree], seed: int
) -> tuple[Fit, list[Tree], list[float]]:
    """If no two chains reach the best tree, those behind go on until most do, or rounds run out.

    Each goes on from its own tree and never sees the best one, so agreeing still means something.
    """
    trees, behind = list(trees), _gaps(search, best, trees)
    if sum(gap < AGREEING for gap in behind) >= min(2, len(trees)):
        return best, trees, behind
    rounds = 0
    for turn, number in product(range(search.settings.extra_rounds), range(len(trees))):
        if sum(gap < AGREEING for gap in behind) > len(trees) / 2:
            break
        if behind[number] < AGREEING:
            continue
        random, rounds = random_for(seed, f"round {turn} of chain {number}"), turn + 1
        start = search.within_allowed(trees[number])
        fit = search.anneal(search.fit(start), random, search.steps(), hot=REHEATED)
        trees[number] = fit.genotypes.tree
        if _gaps(search, best, [trees[number]])[0] < 0:
            best = search.fit(trees[number], best, thorough=True)
        behind = _gaps(search, best, trees)
    if rounds:
        limit = search.settings.extra_rounds
        remark(f"The chains disagreed, and went on for {rounds} of at most {limit} more rounds.")
    return best, trees, behind


def _warn_of_cap(search: Search, fit: Fit) -> None:
    most = search.settings.max_copies
    highest = np.max(fit.genotypes.states, axis=0)[search.layout.variants :]
    if capped := [search.panel.regions[k].name for k in np.flatnonzero(highest >= most)]:
        warn(
            f"{', '.join(capped)} reached the limit of {most} copies (panel_tree.max_copies) and "
            "may have more. evidence.tsv has the depth."
        )


def combine(search: Search, parts: list[PanelChains], seed: int) -> Outcome:
    """Each chain set its own region weights, so all are scored again under those of the best."""
    panel, random = search.panel, random_for(seed, "combine")
    search.begin(None)
    firsts = dict.fromkeys(Tree.unpacked(text) for part in parts for text in part.on_alleles)
    first = max(map(search.fit, firsts), key=search.score)
    calibration = search.calibrated(first.genotypes.tree)
    trees = [Tree.unpacked(text) for part in parts for text in part.final]
    fits = {tree: search.fit(tree) for tree in dict.fromkeys([*trees, first.genotypes.tree])}
    best = max((fit for tree, fit in fits.items() if search.allows(tree)), key=search.score)
    best = search.anneal(best, random, search.steps() // 2, hot=COLD)
    best = search.fit(best.genotypes.tree, best, thorough=True)
    best, trees, behind = _until_agreed(search, best, trees, seed)
    calibration, revised = revise(search, calibration, best)
    if revised.genotypes.tree != best.genotypes.tree:
        revised = search.anneal(revised, random, search.steps() // 2, hot=COLD)
    revised = merge_splits(search, revised)
    if revised is not best:
        best = search.fit(revised.genotypes.tree, revised, thorough=True)
    _say_how(panel, calibration, behind)
    _warn_of_cap(search, best)
    method(f"{_METHODS[search.settings.model]} The best of {len(trees)} chains is reported.")
    for node in best.genotypes.tree.nodes[1:]:
        if len({panel.regions[c.region].chrom for c in node.changes if not c.copies}) >= MIXED:
            warn(
                f"A clone has CNLOH on {MIXED} or more chromosomes. The cells may come from two "
                "people, as after a transplant, and then no tree fits them. Exclude the "
                "donor's cells in a curation table."
            )
    no_reference = "file" not in calibration.reference and not panel.normal.any()
    if len(first.genotypes.states) == 1 and no_reference and any(calibration.prior.measured):
        warn(
            "No SNV or LOH tells the cells apart, so normal depth is unknown. A gain or loss in "
            "all cells could not be looked for, and one in a subclone is found only if strong. "
            "Name normals in the sample sheet, or give panel_tree.region_weights."
        )
    return Outcome(search, calibration, best, trees, behind)
