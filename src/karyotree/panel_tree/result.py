"""The best tree in the terms of its users: events, cells, genotypes and clone fractions."""

from collections.abc import Iterator, Mapping

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.notes import fact
from karyotree.model.panel import Panel
from karyotree.model.trees import CloneTree, Event, EventType
from karyotree.panel_tree.chains import Outcome
from karyotree.panel_tree.likelihood import node_pairs
from karyotree.panel_tree.support import event_support
from karyotree.panel_tree.tree import REF, Change, Genotypes, bits

Row = tuple[object, ...]


def _alleles(panel: Panel, change: Change, state: list[int], lost: int) -> str:
    """What the gained or lost copy carries, at the variants that are or were heterozygous."""
    return ",".join(
        f"{variant.name}:{'alt' if change.alt >> i & 1 else 'ref'}"
        for i, variant in enumerate(panel.variants)
        if variant.region == change.region
        and (lost >> i & 1 or (state[i] > REF and state[i] % REF))
    )


def events_of(
    panel: Panel, found: Genotypes, support: Mapping[tuple[int, int | Change], float]
) -> tuple[Event, ...]:
    events = []
    for v, node in enumerate(found.tree.nodes):
        for i in bits(node.snvs):
            variant, note = panel.variants[i], "" if v else "in all cells: germline or clonal"
            start = None if variant.position is None else variant.position - 1
            end = None if start is None else start + max(1, len(variant.ref))
            gene = panel.regions[variant.region].name
            events.append(
                Event(
                    v,
                    "snv",
                    variant.chrom,
                    start,
                    end,
                    variant.name,
                    gene,
                    support.get((v, i)),
                    allele=variant.alt,
                    note=note,
                )
            )
        for change, lost in zip(node.changes, found.homozygous[v], strict=True):
            region = panel.regions[change.region]
            kind: EventType = "gain" if change.copies > 0 else "loss" if change.copies else "cnloh"
            events.append(
                Event(
                    v,
                    kind,
                    region.chrom,
                    region.start,
                    region.end,
                    region.name,
                    region.name,
                    support.get((v, change)),
                    change.copies,
                    _alleles(panel, change, found.states[v], lost),
                    "" if v else "homozygous in all cells",
                )
            )
    return tuple(events)


def attachments(outcome: Outcome) -> tuple[Ints, Floats, Bools]:
    """Each cell's likeliest node if it is a single cell, that probability, and whether it is
    likelier a doublet of two different nodes. Two cells of one node look like one."""
    fit, likelihood = outcome.fit, outcome.search.likelihood
    node = fit.attached.argmax(axis=0)
    own, mixed = fit.attached.astype(float), np.zeros(len(node))
    if likelihood.doublet_rate:
        pairs, top = likelihood.pair_likelihoods(fit.genotypes, fit.dropouts)
        weights = likelihood.doublet_rate * likelihood.pair_weights(fit.genotypes, fit.weights)
        pairs = (
            pairs * weights[outcome.search.panel.sample].T * np.exp((top - fit.cells).astype(float))
        )
        pairs[:, outcome.search.panel.normal] = 0
        first, second, _ = node_pairs(fit.genotypes.tree.parent)
        own, mixed = own + pairs[first == second], pairs[first != second].sum(axis=0)
        node = own.argmax(axis=0)
    return node, np.minimum(own.max(axis=0), 1), mixed > 0.5


def clone_tree(outcome: Outcome) -> CloneTree:
    panel, found = outcome.search.panel, outcome.fit.genotypes
    events = events_of(panel, found, event_support(outcome.search, outcome.fit))
    fact("panel_tree_nodes", len(found.states))
    for kind in ("snv", "gain", "loss", "cnloh"):
        fact(f"panel_tree_{kind}", sum(event.type == kind and event.node > 0 for event in events))
    node, probability, doublet = attachments(outcome)
    columns = (
        {"sample": tuple(panel.samples[s] for s in panel.sample)} if panel.sample.any() else {}
    )
    return CloneTree(
        np.array(found.tree.parent), events, panel.cells, node, probability, doublet, columns
    )


def genotype_rows(panel: Panel, found: Genotypes) -> Iterator[Row]:
    """Node, kind of feature, its name, and copies: in all, reference and alternative."""
    for v, state in enumerate(found.states):
        for variant, genotype in zip(panel.variants, state, strict=False):
            refs, alts = divmod(genotype, REF)
            yield v, "variant", variant.name, refs + alts, refs, alts
        for region, copies in zip(panel.regions, state[len(panel.variants) :], strict=True):
            yield v, "region", region.name, copies, None, None


def fraction_rows(outcome: Outcome, tree: CloneTree) -> Iterator[Row]:
    """Sample, node, its weight, and its cells that are not doublets."""
    panel = outcome.search.panel
    assert tree.doublet is not None
    for s, name in enumerate(panel.samples):
        cells = np.bincount(
            tree.attachment[(panel.sample == s) & ~tree.doublet], minlength=len(tree.parent)
        )
        known = panel.normal[panel.sample == s].mean()
        for v, weight in enumerate(outcome.fit.weights[s]):
            yield name, v, round(weight * (1 - known) + known * (v == 0), 4), cells[v]


def depth_ratios(outcome: Outcome) -> Floats:
    """Regions by cells: reads over those expected of normal copies. NaN where unusable."""
    depth = outcome.calibration.depth
    return np.divide(
        depth.reads,
        depth.expected,
        out=np.full(depth.reads.shape, np.nan),
        where=depth.expected > 0,
    )


def evidence_rows(outcome: Outcome) -> Iterator[Row]:
    """Node, kind of feature, name, cells, and their alternative share or relative depth."""
    panel, attached = outcome.search.panel, outcome.fit.attached.astype(float)
    reads = panel.ref + panel.alt
    shares = np.divide(panel.alt, reads, out=np.full(reads.shape, np.nan), where=reads > 0)
    for kind, features, values in (
        ("variant", panel.variants, shares),
        ("region", panel.regions, depth_ratios(outcome)),
    ):
        cells, total = ~np.isnan(values) @ attached.T, np.nan_to_num(values) @ attached.T
        for v, i in np.ndindex(len(attached), len(features)):
            yield (
                v,
                kind,
                features[i].name,
                round(cells[i, v]),
                round(total[i, v] / cells[i, v], 3) if cells[i, v] >= 1 else None,
            )
