"""The tables under clones/ and amplicons/."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from karyotree.clones.amplifications import Amplicon, find_amplicons
from karyotree.clones.differences import differences, running_sums, segment_edges
from karyotree.clones.disagreements import better_clones, is_clade
from karyotree.clones.instability import Instability, instability
from karyotree.clones.intervals import Estimate, share
from karyotree.clones.members import Members, members, sums, typical
from karyotree.model.arrays import Ints
from karyotree.model.genes import Genes
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import natural_order
from karyotree.model.notes import remark, warn
from karyotree.model.trees import CloneTree, ancestry
from karyotree.profiles.heights import with_heights
from karyotree.report.results import Results
from karyotree.report.words import counted, listed
from karyotree.trees.clades import FIRM

Table = Iterator[tuple[object, ...]]  # the header, then the rows
MOST_COMPARED = 30  # clones; their pairs grow with the square
MOST_GENES = 50  # of a stretch, beside the highlighted ones
FEWEST_JUDGED = 3  # cells of a named clone
_MEASURES = ("chromosome_changes", "arm_changes", "segment_changes", "diversity", "s_phase")


def _rounded(*values: float) -> list[float]:
    return [round(float(value), 4) for value in values]


class CloneTables:
    """Clones stand in the order of the tree, and the normal cells last. `cap` is the highest
    state of the calls, and `given` has the user's name of a cell's clone."""

    def __init__(
        self,
        results: Results,
        tree: CloneTree,
        genes: Genes | None,
        cap: int,
        given: Mapping[str, str],
    ) -> None:
        self.results, self.tree, self.genes, self.cap = results, tree, genes, cap
        self.given, self.curated = given, set(given.values())
        self.nodes = [*tree.clones, *([0] if tree.clone_sizes[0] else [])]
        self.names = tuple(map(tree.name, self.nodes))
        self.highlighted = set() if genes is None else set(genes.name[genes.highlighted].tolist())

    @cached_property
    def calls(self) -> CellMatrix:
        assert self.results.calls is not None
        return with_heights(self.results.calls, self.results.corrected, self.cap)

    @cached_property
    def rows(self) -> list[Ints]:
        """Each clone's cells in the calls."""
        node = self.results.nodes(next(iter(self.results.clone_trees)), self.calls.cells)
        node[self.results.doublets(self.calls.cells)] = -1
        return [np.flatnonzero(node == each) for each in self.nodes]

    @cached_property
    def profiles(self) -> CellMatrix:
        """A row a clone, under its name."""
        assert self.results.profiles is not None
        found = self.results.profiles.select_cells(np.array(self.nodes, int))
        found = replace(found, cells=self.names)
        if (corrected := self.results.corrected) is None or self.cap not in found.values:
            return found
        rows = [typical(self.calls, own) for own in self.rows]
        means = sums(corrected.values, rows) / np.array([len(own) for own in rows])[:, None]
        return with_heights(found, found.with_values(means), self.cap)

    def counts(self, reads: CellMatrix) -> CellMatrix:
        return CellMatrix(
            reads.bins, self.names, np.rint(sums(reads.values, self.rows)).astype(int)
        )

    @cached_property
    def _measured(self) -> tuple[list[Instability], dict[int, Members]]:
        """One clone's cells are held at a time. The largest clones' sums stay, to compare them."""
        found, kept, edges = [], {}, segment_edges(self.profiles)
        largest = sorted(range(len(self.tree.clones)), key=lambda k: -len(self.rows[k]))
        for k, rows in enumerate(self.rows):
            own = members(self.calls, self.results.corrected, rows)
            found.append(instability(own, self.profiles.values[k], self.calls.bins))
            if k in largest[:MOST_COMPARED]:
                kept[k] = running_sums(own, edges)
        if len(largest) > MOST_COMPARED:
            remark(f"clones/differences.tsv compares the {MOST_COMPARED} largest clones.")
        return found, kept

    def clone_table(self) -> Table:
        ends = ("", "_low", "_high")
        yield (
            *("clone_name", "node", "cells", "share", "ploidy", "support"),
            *(measure + end for measure in _MEASURES for end in ends),
            "noise_changes",
        )
        tree, sizes, has_calls = self.tree, self.tree.clone_sizes, self.results.calls is not None
        phase = np.array(self.results.texts("qc/cells.tsv", "phase", tree.cells))
        for k, node in enumerate(self.nodes):
            own = self._measured[0][k] if has_calls else Instability()
            phases = phase[(tree.attachment == node) & ~tree.is_doublet]
            in_s = share(int(np.sum(phases == "S")), int(np.sum(phases != "")))
            estimates: list[Estimate] = [own.chromosome, own.arm, own.segment, own.diversity, in_s]
            yield (
                *(self.names[k], node, sizes[node], *_rounded(sizes[node] / sizes.sum())),
                self.results.clone_ploidies.get(node),
                None if tree.support is None else round(float(tree.support[node]), 3),
                *_rounded(*(value for estimate in estimates for value in estimate), own.noise),
            )

    def _place(self, first: int, end: int) -> tuple[str, int, int]:
        bins = self.calls.bins
        chrom = bins.chromosomes[np.searchsorted(bins.offsets, first, "right") - 1]
        return chrom, int(bins.start[first]), int(bins.end[end - 1])

    def _genes(self, first: int, end: int) -> list[str]:
        return self.genes.within(*self._place(first, end)) if self.genes else []

    def gene_table(self, genes: Genes) -> Table:
        """A gene has the copies of the bin that holds most of it."""
        yield "gene", "chrom", "start", "end", *self.names
        bins, unknown = self.calls.bins, [None] * len(self.names)
        copies, at = self.profiles.values.T.tolist(), np.full(len(genes.name), -1)
        for key, part in zip(bins.keys, bins.slices(), strict=True):
            here = np.flatnonzero(genes.chrom == key)
            start, end = genes.start[here, None], genes.end[here, None]
            near = np.searchsorted(bins.start[part], (start + end) // 2) + np.array([-1, 0, -2])
            near = part.start + np.clip(near, 0, part.stop - part.start - 1)
            shared = np.minimum(end, bins.end[near]) - np.maximum(start, bins.start[near])
            best = near[np.arange(len(here)), shared.argmax(axis=1)]
            at[here] = np.where(shared.max(axis=1) > 0, best, -1)
        spelling = dict(zip(bins.keys, bins.chromosomes, strict=True))
        prefix = "chr" if bins.chromosomes[0].startswith("chr") else ""
        columns = (each.tolist() for each in (genes.name, genes.chrom, genes.start, genes.end, at))
        for name, key, first, last, index in zip(*columns, strict=True):
            chrom = spelling.get(key, prefix + key)
            yield name, chrom, first, last, *(copies[index] if index >= 0 else unknown)

    def difference_table(self) -> Table:
        """Says so if two clones of `curated` names have no firm difference."""
        yield (
            *("clone_a", "clone_b", "chrom", "start", "end", "copies_a", "copies_b"),
            *("alleles_a", "alleles_b", "agree_a", "agree_b", "support", "gene_count", "genes"),
        )
        cells, edges = self._measured[1], segment_edges(self.profiles)
        for a, b in combinations(cells, 2):
            pair = self.profiles.select_cells(np.array([a, b]))
            found = list(differences(pair, (cells[a], cells[b]), edges))
            if set(pair.cells) <= self.curated and not any(d.support >= FIRM for d in found):
                warn(f"No firm copy number tells your clones {listed(pair.cells)} apart.")
            for first, end, agree, support in found:
                genes = self._genes(first, end)
                shown = [g for i, g in enumerate(genes) if i < MOST_GENES or g in self.highlighted]
                alleles = [(), ()] if pair.alleles is None else pair.alleles[:, first]
                yield (
                    *(*pair.cells, *self._place(first, end), *pair.values[:, first]),
                    *("|".join(map(str, each)) for each in alleles),
                    *_rounded(*agree, support),
                    *(len(genes) if self.genes else None, ",".join(shown)),
                )

    @cached_property
    def amplicons(self) -> dict[str, Amplicon]:
        """Under names such as chr8:127500000-128500000."""
        clones = [typical(self.calls, rows) for rows in self.rows[: len(self.tree.clones)]]
        assert self.results.calls is not None
        found = find_amplicons(self.results.calls, self.results.corrected, clones)
        return {"{}:{}-{}".format(*self._place(each.first, each.end)): each for each in found}

    def amplicon_table(self) -> Table:
        yield (
            *("amplicon", "chrom", "start", "end", "genes", "carriers", "copies", "low", "high"),
            *("spread", "expected_spread", "verdict", "lower_bound"),
        )
        for name, each in self.amplicons.items():
            copies = np.quantile(each.copies[each.carriers], [0.5, 0.1, 0.9]).round(1)
            yield (
                *(name, *self._place(each.first, each.end)),
                *(",".join(self._genes(each.first, each.end)), len(each.carriers), *copies),
                *(*_rounded(each.spread, each.expected_spread), each.verdict, each.capped),
            )

    def amplicon_cell_table(self) -> Table:
        yield "cell", "amplicon", "copies", "clone_name"
        cells, clone = (
            self.calls.cells,
            dict(zip(self.tree.cells, self.tree.cell_names, strict=True)),
        )
        order = sorted(range(len(cells)), key=lambda row: natural_order(cells[row]))
        for name, each in self.amplicons.items():
            copies = each.copies.tolist()
            yield from ((cells[i], name, round(copies[i], 2), clone.get(cells[i])) for i in order)

    def judge_curation(self) -> None:
        """Warn where the data speak against the user's clones."""
        if not (given := self.given):
            return
        cells, own = np.array(self.calls.cells, object), np.full(len(self.calls.cells), -1)
        above, tree = ancestry(self.tree.parent), self.results.cell_tree
        for k, (name, rows) in enumerate(zip(self.names, self.rows, strict=True)):
            own[rows] = k
            if tree and self.nodes[k] and name in self.curated and len(rows) >= FEWEST_JUDGED:
                below = [j for j, v in enumerate(self.nodes) if j != k and above[self.nodes[k], v]]
                ignored = {cell for j in below for cell in cells[self.rows[j]]}
                if not is_clade(tree, set(cells[rows]), ignored):
                    warn(f"Your clone {name} is no clade of the cell tree.")
        better = better_clones(self.calls, np.maximum(own, 0), self.profiles)
        odd = [
            f"{cell} ({self.names[other]}, not {given[cell]})"
            for cell, k, other in zip(cells, own, better, strict=True)
            if cell in given and min(k, other) >= 0
        ]
        if odd:
            odd.sort(key=natural_order)
            count = counted(len(odd), "cell")
            warn(f"Another clone fits {count} far better than the one you gave: {listed(odd)}.")
