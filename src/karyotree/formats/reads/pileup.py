"""Each cell's reads of REF and ALT at given sites, germline or somatic. A pair counts once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from karyotree.formats.reads.bam_records import Seen, Targets
from karyotree.model.allele_reads import Sites
from karyotree.model.arrays import Ints
from karyotree.model.names import chromosome_key


@dataclass(frozen=True)
class Pileup:
    """The label numbered `name[j]` has `ref[j]` and `alt[j]` fragments at site `site[j]`."""

    name: Ints
    site: Ints
    ref: Ints
    alt: Ints


class Piler:
    def __init__(self, sites: Sites, min_quality: int) -> None:
        self.sites, self.min_quality = sites, min_quality
        self.ref, self.alt = np.array(sites.ref), np.array(sites.alt)
        edges = np.searchsorted(sites.chromosome, np.arange(len(sites.chromosomes) + 1))
        self.spans = {chromosome_key(n): edges[i : i + 2] for i, n in enumerate(sites.chromosomes)}
        self.open: list[Ints] = []
        self.closed = [np.zeros((4, 0), np.int32)]

    def targets(self, references: Sequence[str]) -> Targets:
        spans = [self.spans.get(chromosome_key(name), (0, 0)) for name in references]
        first, stop = np.array(spans, np.int64).reshape(-1, 2).T.copy()
        return Targets(first, stop, self.sites.position, self.ref, self.alt, self.min_quality)

    def add(self, seen: Seen, name: Ints) -> None:
        self.open.append(
            np.stack([name * len(self.sites) + seen.site, seen.fragment << 1 | seen.allele])
        )

    def close(self) -> None:
        """Count what was added, once no more mates can come. Mates that disagree count for none."""
        place, read = np.hstack([np.zeros((2, 0), np.int64), *self.open])
        order, self.open = np.lexsort((read, place)), []
        place, read = place[order], read[order]
        opens = np.ones(len(place), bool)
        opens[1:] = (np.diff(place) != 0) | (np.diff(read >> 1) != 0)
        first, last = read[opens], read[np.roll(opens, -1)]
        agree = first == last
        places, index, total = np.unique(
            place[opens][agree], return_inverse=True, return_counts=True
        )
        alt = np.bincount(index, first[agree] & 1, len(places))
        self.closed.append(
            np.array([*np.divmod(places, len(self.sites)), total - alt, alt], np.int32)
        )

    def result(self) -> Pileup:
        return Pileup(*np.hstack(self.closed))
