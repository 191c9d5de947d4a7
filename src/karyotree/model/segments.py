"""A bulk cohort: each tumour's own segments."""

from dataclasses import dataclass

from karyotree.model.arrays import Floats, Ints


@dataclass(frozen=True)
class Segments:
    """Rows sorted by tumour, chromosome and start; the first two index their names.

    `copies` is the total, which may be unrounded. `major` is that of the commoner allele, if known.
    """

    tumours: tuple[str, ...]
    chromosomes: tuple[str, ...]
    tumour: Ints
    chromosome: Ints
    start: Ints
    end: Ints
    copies: Floats
    major: Floats | None = None


@dataclass(frozen=True)
class Label:
    """A tumour's group, and how often its genome has doubled, if that is known."""

    group: str
    doublings: int | None = None
