"""A node's SNVs and SVs, the likeliest drivers first."""

from dataclasses import replace

from karyotree.model.genes import Genes
from karyotree.model.mutations import DAMAGING, severity
from karyotree.model.trees import CloneTree, Event


def drivers_first(tree: CloneTree, genes: Genes | None) -> CloneTree:
    """Damage to a highlighted gene leads. Then come hits of unknown consequence in one, damage to
    other genes, and the rest. Within each, a shorter gene leads, as chance hits it less often."""
    marked: dict[str, int] = {}
    if genes is not None:
        lengths = (genes.end - genes.start)[genes.highlighted]
        marked = dict(zip(genes.name[genes.highlighted].tolist(), lengths.tolist(), strict=True))

    def with_gene(event: Event) -> Event:
        if event.genes or genes is None or event.start is None or event.type not in ("snv", "sv"):
            return event
        found = genes.within(event.chrom, event.start, event.start + 1)
        return replace(event, genes=",".join(found))

    def rank(event: Event) -> tuple[int, ...]:
        if event.type not in ("snv", "sv"):
            return event.node, -1
        length = min((marked[g] for g in event.genes.split(",") if g in marked), default=0)
        harm = severity(event.consequence)
        if harm >= DAMAGING:
            return event.node, 0 if length else 2, -harm, length
        return event.node, (3 if event.consequence else 1) if length else 4, length

    return replace(tree, events=tuple(sorted(map(with_gene, tree.events), key=rank)))
