"""Telling chromosomes from unplaced contigs, decoys and organelles, by their names."""

import re
from collections.abc import Collection
from dataclasses import replace

from karyotree.model.bins import Bins
from karyotree.model.names import chromosome_key
from karyotree.model.notes import remark

# A genome that has one of these names its chromosomes plainly: vertebrates, fly, worm and yeast.
_FIRST = {"1", "2L", "I"}
_ORGANELLE = re.compile(r"M|MTDNA|MITO.*|.*_MITOCHONDRION_GENOME|EBV|2-?MICRON|PT|PLTD")
_UNPLACED = re.compile(r".*_.*|.*\.\d+|HS37D5|HLA.*|U|UN.*|UEXTRA|.*HET|RDNA|\d{4,}|PHIX.*|LAMBDA")
NUMBERED = {"23": "X", "24": "Y"}


def chromosomes_among(names: Collection[str]) -> list[str]:
    """An assembly of scaffolds alone keeps them all."""
    keys = {name: chromosome_key(name) for name in names}
    plain = bool(_FIRST & set(keys.values()))
    kept = [
        name
        for name, key in keys.items()
        if not _ORGANELLE.fullmatch(key) and not (plain and _UNPLACED.fullmatch(key))
    ]
    return kept or list(names)


def with_x_and_y(bins: Bins, human: bool = False) -> Bins:
    """23 and 24 as X and Y, if the genome is known to be `human` or their lengths show it."""
    keys = [chromosome_key(name) for name in bins.chromosomes]
    if list(bins.keys) == keys and not (human and not {"X", "Y"} & set(keys)):
        return bins
    if found := {number: name for number, name in NUMBERED.items() if number in keys}:
        remark(f"{' and '.join(found.values())} came from chromosome {' and '.join(found)}.")
    names = (
        re.sub(r"[0-9.]+$", found[key], name) if key in found else name
        for name, key in zip(bins.chromosomes, keys, strict=True)
    )
    return replace(bins, chromosomes=tuple(names))
