"""Telling chromosomes from unplaced contigs, decoys and organelles, by their names."""

import re
from collections.abc import Collection

from karyotree.model.names import chromosome_key

# A genome that has one of these names its chromosomes plainly: vertebrates, fly, worm and yeast.
_FIRST = {"1", "2L", "I"}
_ORGANELLE = re.compile(r"M|MTDNA|MITO.*|.*_MITOCHONDRION_GENOME|EBV|2-?MICRON|PT|PLTD")
_UNPLACED = re.compile(r".*_.*|.*\.\d+|HS37D5|HLA.*|U|UN.*|UEXTRA|.*HET|RDNA|\d{4,}|PHIX.*|LAMBDA")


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
