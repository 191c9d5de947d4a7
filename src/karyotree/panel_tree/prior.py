"""What a tree costs before the reads are seen."""

from dataclasses import dataclass

from karyotree.model.panel import Panel
from karyotree.panel_tree.settings import PanelTreeSettings
from karyotree.panel_tree.tree import Genotypes, Node, bits

ROOT_BONUS = 10.0
GERMLINE_COST = 100_000.0
ROOT_SHARE = 0.1


@dataclass(frozen=True)
class Prior:
    """The costs, in nats.

    `unmarked` is added for a node with no SNV, and `unseen` if it has no LOH either. A change
    costs `depth`, and as much again if it makes a variant homozygous. Changes of one kind count
    once if their regions are adjacent: on one chromosome, with no `measured` region between them.

    Once the noise is measured, a region's first gain or loss costs only `first`. If the region is
    among the `scanned`, a node with nothing but that change costs `subclone` in all.
    """

    node: float
    unmarked: float
    unseen: float
    depth: float
    off_root: tuple[float, ...]
    chromosome: tuple[str, ...]
    measured: tuple[bool, ...]
    first: float | None = None
    scanned: frozenset[int] = frozenset()
    subclone: float = 0.0

    @staticmethod
    def published(panel: Panel, settings: PanelTreeSettings) -> "Prior":
        variants, scale = len(panel.variants), settings.node_cost
        event = settings.event_cost * 85 * (0.2 + len(panel.cells) / 8000)
        return Prior(
            scale * (4 + variants),
            scale * (8 + variants),
            scale * 2 * (8 + variants),
            event,
            tuple(ROOT_BONUS + GERMLINE_COST * variant.frequency for variant in panel.variants),
            tuple(region.chrom or region.name for region in panel.regions),
            (True,) * len(panel.regions),
        )

    def adjacent(self, first: int, second: int) -> bool:
        same = self.chromosome[first] == self.chromosome[second]
        return same and not any(self.measured[first + 1 : second])

    def _changes(self, node: Node, homozygous: list[int], seen: set[int]) -> float:
        total = paid = 0.0
        for at, (region, copies, _) in enumerate(node.changes):
            before = node.changes[at - 1]
            if not (at and before.copies == copies and self.adjacent(before.region, region)):
                paid = 0.0
            due = self.depth if region in seen or self.first is None else self.first
            due = max(paid, due + self.depth * bool(homozygous[at]) if copies else 2 * self.depth)
            total, paid = total + due - paid, due
        return total

    def cost(self, found: Genotypes) -> float:
        total, seen = 0.0, set[int]()
        for v, (node, homozygous) in enumerate(
            zip(found.tree.nodes, found.homozygous, strict=True)
        ):
            changes, regions = (
                self._changes(node, homozygous, seen),
                {c.region for c in node.changes},
            )
            if v == 0:
                total += self.node + ROOT_SHARE * changes
            elif node.snvs:
                total += self.node + changes + sum(self.off_root[i] for i in bits(node.snvs))
            elif any(homozygous):
                total += self.node + changes + self.unmarked
            elif regions & self.scanned - seen and self.first is not None:
                total += changes + max(0, self.subclone - self.first)
            else:
                total += self.node + changes + self.unmarked + self.unseen
            seen |= regions
        return total
