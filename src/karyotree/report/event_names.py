"""Events as cytogeneticists name them: +8q, -17p13.3-p11.2, and the genes that they hit."""

from collections import defaultdict
from dataclasses import replace

from karyotree.formats.reference.genomes import BUILDS, cytobands, read_genome
from karyotree.model.bins import Bins
from karyotree.model.genes import Genes
from karyotree.model.mutations import DAMAGING, severity
from karyotree.model.names import chromosome_key
from karyotree.model.trees import CloneTree, Event, ancestry

_MOST_OF_IT = 0.8  # of an arm; bins never reach into centromeres and telomeres
_SAME_STRETCH, _ALIKE = 0.9, 0.8  # of all that two events cover
_AMPLICON = 4  # copies gained at once
_FEW_SNVS = 100
_FOCAL, _SHORT_GENE = 10_000_000, 50_000  # bases; a longer gene is nearly all introns
_SIGNS = {"gain": "+", "loss": "\u2212", "cnloh": "CNLOH ", "snv": "SNV ", "sv": "SV "}
_ACROCENTRIC_P_ARM = 20_000_000


def megabases(start: int, end: int) -> str:
    digits = 1 if end - start >= 1e6 else 3
    return f"{round(start / 1e6, digits):g}\u2013{round(end / 1e6, digits):g} Mb"


def named(event: Event, genes: Genes | None) -> Event:
    if genes is None or event.genes or event.start is None or event.end is None:
        return event
    return replace(event, genes=",".join(genes.within(event.chrom, event.start, event.end)))


def with_genes(tree: CloneTree, genes: Genes | None) -> CloneTree:
    return replace(tree, events=tuple(named(event, genes) for event in tree.events))


class Nomenclature:
    """Names by cytoband where the build has them, and else by whole chromosome or megabases."""

    def __init__(self, genome: str | None, genes: Genes | None, bins: Bins | None = None) -> None:
        self.genes, build = genes, BUILDS.get((genome or "").lower(), "")
        self.lengths = dict(read_genome(build).lengths) if build else {}
        if bins and not build:
            self.lengths = dict(
                zip(bins.keys, bins.end[bins.offsets[1:] - 1].tolist(), strict=True)
            )
        self.highlighted: dict[str, int] = {}  # with their lengths
        if genes is not None:
            lengths = (genes.end - genes.start)[genes.highlighted].tolist()
            self.highlighted = dict(
                zip(genes.name[genes.highlighted].tolist(), lengths, strict=True)
            )
        self.bands: dict[str, list[tuple[int, int, str]]] = defaultdict(list)
        for chrom, start, end, band in cytobands(build):
            self.bands[chrom].append((start, end, band))

    def place(self, chromosome: str, start: int, end: int) -> str:
        key = chromosome_key(chromosome)
        touched = [name for a, b, name in self.bands.get(key, ()) if a < end and b > start]
        if not touched:
            if end - start > _SAME_STRETCH * self.lengths.get(key, float("inf")):
                return key
            return f"{key}:{megabases(start, end)}"
        bands = self.bands[key]
        middle, length = max(b for _, b, name in bands if name[0] == "p"), bands[-1][1]
        p = (min(end, middle) - start) / middle
        q = (min(end, length) - max(start, middle)) / (length - middle)
        if q > _MOST_OF_IT and (p > _MOST_OF_IT or middle < _ACROCENTRIC_P_ARM):
            return key
        if max(p, q) > _MOST_OF_IT and min(p, q) < 1 - _MOST_OF_IT:
            return key + ("p" if p > q else "q")
        return key + "\u2013".join(dict.fromkeys([touched[0], touched[-1]]))

    def where(self, event: Event) -> str:
        if event.name or event.start is None or event.end is None:
            return event.name or chromosome_key(event.chrom)
        if event.type in ("snv", "sv"):
            return f"{chromosome_key(event.chrom)}:{event.start + 1:,}"
        return self.place(event.chrom, event.start, event.end)

    def label(self, event: Event) -> str:
        if event.type == "wgd":
            return "genome doubling"
        if event.name and event.type in ("snv", "sv"):
            return event.name
        times = f" \u00d7{abs(event.change)}" if event.change and abs(event.change) > 1 else ""
        allele = f" ({event.allele})" if event.allele in ("a", "b") else ""
        return f"{_SIGNS[event.type]}{self.where(event)}{times}{allele}"

    def is_broad(self, event: Event) -> bool:
        if event.start is None or event.end is None or event.type in ("snv", "sv"):
            return False
        key = chromosome_key(event.chrom)
        return self.place(event.chrom, event.start, event.end) in (key, f"{key}p", f"{key}q")

    def singles_out(self, event: Event, gene: str) -> bool:
        """Whether it is unlikely to have hit this highlighted gene, or another, by chance."""
        if event.consequence:
            return severity(event.consequence) >= DAMAGING
        if event.type in ("snv", "sv"):
            return self.highlighted[gene] <= _SHORT_GENE
        spacing = sum(self.lengths.values()) / len(self.highlighted)
        return (event.end or 0) - (event.start or 0) <= min(_FOCAL, spacing / 2)

    def hits_highlighted(self, event: Event) -> bool:
        return bool(self.highlighted) and not self.highlighted.keys().isdisjoint(
            named(event, self.genes).genes.split(",")
        )


def is_amplicon(event: Event) -> bool:
    return (event.change or 0) >= _AMPLICON


def _overlap(one: Event, other: Event) -> float:
    """What two events on one chromosome share, of all that they cover."""
    if None in (one.start, one.end, other.start, other.end) or one.allele != other.allele:
        return 0
    starts, ends = (one.start or 0, other.start or 0), (one.end or 0, other.end or 0)
    return (min(ends) - max(starts)) / max(max(ends) - min(starts), 1)


def _undoes(loss: Event, gain: Event) -> bool:
    return _overlap(loss, gain) > _SAME_STRETCH and (loss.change or -1) == -(gain.change or 1)


def parallels(tree: CloneTree, events: list[list[Event]]) -> dict[Event, list[int]]:
    """For each gain or loss that other branches have too, their nodes."""
    alike, above = defaultdict(list), ancestry(tree.parent)
    for event in (e for each in events for e in each if e.type in ("gain", "loss")):
        alike[event.chrom, event.type].append(event)
    found = {}
    for group in alike.values():
        for event in group:
            apart = ~above[event.node] & ~above[:, event.node]
            if nodes := {e.node for e in group if apart[e.node] and _overlap(event, e) > _ALIKE}:
                found[event] = sorted(nodes)
    return found


def events_by_node(tree: CloneTree) -> list[list[Event]]:
    """A doubling first, then amplicons, SNVs if they are as few as on a panel, and the longest.

    An edge between clones sums a path of the event tree. A gain and a loss that undo each other
    on it mark no clone, and are left out.
    """

    many = sum(event.type == "snv" for event in tree.events) > _FEW_SNVS

    def weight(event: Event) -> tuple[bool, bool, bool, int]:
        length = (event.end or 0) - (event.start or 0)
        return event.type != "wgd", not is_amplicon(event), (event.type == "snv") == many, -length

    gains, undone = defaultdict(list), set()
    for at, event in enumerate(tree.events):
        if event.type == "gain":
            gains[event.node, event.chrom].append(at)
    for at, event in enumerate(tree.events):
        for gain in gains[event.node, event.chrom] if event.type == "loss" else ():
            if gain not in undone and _undoes(event, tree.events[gain]):
                undone |= {at, gain}
                break
    found: list[list[Event]] = [[] for _ in tree.parent]
    for event in sorted((e for at, e in enumerate(tree.events) if at not in undone), key=weight):
        found[event.node].append(event)
    return found
