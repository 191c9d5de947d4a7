"""Targeted sequencing of single cells: reads of each allele at variants, and reads of regions."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.names import chromosome_key, chromosome_order

COMMON = 0.001  # a variant of a higher frequency in the population is a germline SNP


@dataclass(frozen=True)
class Region:
    """A gene's amplicons. Its place is 0-based and half-open, where the input gives one."""

    name: str
    chrom: str
    start: int | None = None
    end: int | None = None


@dataclass(frozen=True)
class Variant:
    """`position` counts from 1, as in a VCF. `frequency` is that in the population.

    `absent_from` names a patient's samples that looked for it and did not find it.
    """

    name: str
    region: int
    chrom: str = ""
    position: int | None = None
    ref: str = ""
    alt: str = ""
    frequency: float = 0.0
    absent_from: tuple[str, ...] = ()

    @property
    def is_indel(self) -> bool:
        return len(self.ref) != len(self.alt) or bool({"*", "-"} & {self.ref, self.alt})

    @property
    def identity(self) -> str:
        """The same in every file that has this variant."""
        if self.position is None:
            return self.name
        ref, alt = self.ref.strip(".-"), self.alt.strip(".-")  # ways to write no base
        return f"{chromosome_key(self.chrom)}:{self.position}:{ref}/{alt}".upper()


@dataclass(frozen=True)
class Panel:
    """`ref` and `alt` are variants by cells, and `depth` is regions by cells.

    `sample` indexes `samples`, the time points, and is sorted. A region without reads in a sample
    was not measured there. `unjudged` has the identities of variants that were left out for
    another reason than that too few cells have them.
    """

    cells: tuple[str, ...]
    variants: tuple[Variant, ...]
    regions: tuple[Region, ...]
    ref: Ints
    alt: Ints
    depth: Ints
    samples: tuple[str, ...]
    sample: Ints
    normal: Bools
    sex: str = ""
    unjudged: tuple[str, ...] = ()

    @property
    def offsets(self) -> Ints:
        """Sample `s` has the cells from `offsets[s]` up to `offsets[s + 1]`."""
        return np.searchsorted(self.sample, np.arange(len(self.samples) + 1))

    @property
    def baseline(self) -> tuple[int, ...]:
        """A normal cell's copies of each region."""
        single = ("X", "Y") if self.sex == "male" else ()
        return tuple(1 if chromosome_key(r.chrom) in single else 2 for r in self.regions)

    @property
    def on_male_y(self) -> Bools:
        """For each region."""
        on_y = [chromosome_key(region.chrom) == "Y" for region in self.regions]
        return np.array(on_y, bool) & (self.sex == "male")

    def select_cells(self, chosen: Array) -> "Panel":
        return replace(
            self,
            cells=tuple(np.array(self.cells, dtype=object)[chosen]),
            ref=np.ascontiguousarray(self.ref[:, chosen]),
            alt=np.ascontiguousarray(self.alt[:, chosen]),
            depth=np.ascontiguousarray(self.depth[:, chosen]),
            sample=self.sample[chosen],
            normal=self.normal[chosen],
        )

    def select_variants(self, chosen: Array) -> "Panel":
        variants = tuple(self.variants[i] for i in np.arange(len(self.variants))[chosen])
        return replace(self, variants=variants, ref=self.ref[chosen], alt=self.alt[chosen])

    def in_genome_order(self) -> "Panel":
        """Regions without a place keep their order within a chromosome."""
        places = [(chromosome_order(r.chrom), r.start or 0) for r in self.regions]
        order = sorted(range(len(places)), key=places.__getitem__)
        variants = tuple(replace(v, region=order.index(v.region)) for v in self.variants)
        keys = [(v.region, v.position or 0, v.identity) for v in variants]
        regions = tuple(self.regions[k] for k in order)
        moved = replace(self, variants=variants, regions=regions, depth=self.depth[order])
        return moved.select_variants(np.array(sorted(range(len(keys)), key=keys.__getitem__), int))

    def in_content_order(self) -> "Panel":
        """Within a sample, cells ordered by their reads, so that names and order decide nothing."""
        reads = np.vstack([self.ref, self.alt, self.depth]).T.astype(np.int64, order="C")
        keys = [
            (sample, hashlib.sha1(row.tobytes()).digest(), name)
            for sample, row, name in zip(self.sample.tolist(), reads, self.cells, strict=True)
        ]
        return self.select_cells(np.array(sorted(range(len(keys)), key=keys.__getitem__), int))


@dataclass(frozen=True)
class PanelReads:
    """What a tree was fitted to. `depth_ratio` is regions by cells, against normal copies."""

    panel: Panel
    depth_ratio: Floats
