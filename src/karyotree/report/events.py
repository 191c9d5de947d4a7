"""Events as cytogeneticists name them: +8q, -17p13.3-p11.2, and the genes that they hit."""

from collections import defaultdict
from dataclasses import replace

from karyotree.formats.reference.genomes import BUILDS, cytobands
from karyotree.model.genes import Genes
from karyotree.model.names import chromosome_key
from karyotree.model.trees import CloneTree, Event

_MOST_OF_IT = 0.8  # of an arm; bins never reach into centromeres and telomeres
_FEW_GENES = 3
_SIGNS = {"gain": "+", "loss": "\u2212", "cnloh": "CNLOH ", "snv": "SNV ", "sv": "SV "}
_ACROCENTRIC_P_ARM = 20_000_000


def with_genes(tree: CloneTree, genes: Genes | None) -> CloneTree:
    def named(event: Event) -> Event:
        if genes is None or event.genes or event.start is None or event.end is None:
            return event
        return replace(event, genes=",".join(genes.within(event.chrom, event.start, event.end)))

    return replace(tree, events=tuple(map(named, tree.events)))


class Nomenclature:
    """Names by cytoband where the build has them, and else by megabases."""

    def __init__(self, genome: str | None, genes: Genes | None) -> None:
        self.genes = genes
        self.highlighted = set() if genes is None else set(genes.name[genes.highlighted].tolist())
        self.bands: dict[str, list[tuple[int, int, str]]] = defaultdict(list)
        for chrom, start, end, band in cytobands(BUILDS.get((genome or "").lower(), "")):
            self.bands[chrom].append((start, end, band))

    def place(self, chromosome: str, start: int, end: int) -> str:
        key = chromosome_key(chromosome)
        touched = [name for a, b, name in self.bands.get(key, ()) if a < end and b > start]
        if not touched:
            return f"{key}:{start / 1e6:.4g}\u2013{end / 1e6:.4g} Mb"
        bands = self.bands[key]
        middle, length = max(b for _, b, name in bands if name[0] == "p"), bands[-1][1]
        p = (min(end, middle) - start) / middle
        q = (min(end, length) - max(start, middle)) / (length - middle)
        if q > _MOST_OF_IT and (p > _MOST_OF_IT or middle < _ACROCENTRIC_P_ARM):
            return key
        if max(p, q) > _MOST_OF_IT and min(p, q) < 1 - _MOST_OF_IT:
            return key + ("p" if p > q else "q")
        return key + "\u2013".join(dict.fromkeys([touched[0], touched[-1]]))

    def label(self, event: Event) -> str:
        if event.type == "wgd":
            return "genome doubling"
        if event.name and event.type in ("snv", "sv"):
            return event.name
        if event.name or event.start is None or event.end is None:
            place = event.name or chromosome_key(event.chrom)
        elif event.type in ("snv", "sv"):
            place = f"{chromosome_key(event.chrom)}:{event.start + 1:,}"
        else:
            place = self.place(event.chrom, event.start, event.end)
        times = f" \u00d7{abs(event.change)}" if event.change and abs(event.change) > 1 else ""
        allele = f" ({event.allele})" if event.allele in ("a", "b") else ""
        return f"{_SIGNS[event.type]}{place}{times}{allele}"

    def is_broad(self, event: Event) -> bool:
        if event.start is None or event.end is None or event.type in ("snv", "sv"):
            return False
        key = chromosome_key(event.chrom)
        return self.place(event.chrom, event.start, event.end) in (key, f"{key}p", f"{key}q")

    def notable_genes(self, event: Event) -> list[str]:
        """All of a few genes, or else the highlighted ones."""
        names = [name for name in event.genes.split(",") if name and name not in event.name]
        return names if len(names) <= _FEW_GENES else [n for n in names if n in self.highlighted]


def events_by_node(tree: CloneTree) -> list[list[Event]]:
    """A doubling first, then variants, then the longest events."""

    def weight(event: Event) -> tuple[bool, bool, int]:
        return event.type != "wgd", event.type != "snv", (event.start or 0) - (event.end or 0)

    found: list[list[Event]] = [[] for _ in tree.parent]
    for event in sorted(tree.events, key=weight):
        found[event.node].append(event)
    return found
