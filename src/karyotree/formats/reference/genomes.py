"""Genomes: a known build by name, or any other from a .fai or chrom.sizes file."""

import csv
from dataclasses import replace
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from typing import cast

import numpy as np

from karyotree.formats.reference.contigs import with_x_and_y
from karyotree.formats.text.table import find_table, quoted, unrecognised
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.genome import Genome
from karyotree.model.names import chromosome_key

BUILDS = {
    **{name.lower(): name for name in ("hg19", "hg38", "hs1", "mm9", "mm10", "mm39", "dm3", "dm6")},
    **{name.lower(): name for name in ("ce10", "ce11", "danRer10", "danRer11", "sacCer3")},
    **{"grch37": "hg19", "b37": "hg19", "grch38": "hg38", "chm13": "hs1", "t2t": "hs1"},
    **{"grcm38": "mm10", "grcm39": "mm39"},
}


def _assembly(name: str, table: str) -> list[dict[str, str]]:
    """One of bioframe's tables. Importing it takes a second, and reading the file next to none."""
    package = Path(str(cast(ModuleSpec, find_spec("bioframe")).origin)).parent
    lines = (package / f"io/data/{name}.{table}.tsv").read_text("utf-8").splitlines()
    return list(csv.DictReader(lines, delimiter="\t"))


def cytobands(name: str) -> list[tuple[str, int, int, str]]:
    """Chromosome key, start, end and name of each band. Only human builds have them."""
    bands = _assembly(name, "cytoband") if name in ("hg19", "hg38", "hs1") else []
    return [
        (chromosome_key(band["chrom"]), int(band["start"]), int(band["end"]), band["band"])
        for band in bands
        if band["band"]
    ]


def read_genome(name_or_path: str) -> Genome:
    if name := BUILDS.get(name_or_path.lower()):
        lengths = {
            chromosome_key(row["name"]): int(row["length"])
            for row in _assembly(name, "seqinfo")
            if row["role"] == "assembled" and row["unit"] in ("primary", "non-nuclear")
        }
        ends_of_p_arms = {c: end for c, _, end, band in cytobands(name) if band.startswith("p")}
        return Genome(name, lengths, ends_of_p_arms)
    path = Path(name_or_path)
    if not path.is_file():
        raise InputError(
            f"genome: found {quoted(name_or_path)}, but that is neither a file nor one of "
            f"{', '.join(dict.fromkeys(BUILDS.values()))}."
        )
    table = find_table(path, None, lambda fields: len(fields) > 1 and fields[1].isdigit())
    if table is None:
        raise unrecognised(path, "each line needs a chromosome and its length")
    from karyotree.formats.text.columns import all_rows  # only such a file pays for pyarrow

    rows = all_rows(table, {"chrom": 0, "length": 1})
    keys = map(chromosome_key, rows.text("chrom"))
    return Genome(path.name, dict(zip(keys, rows.integers("length").tolist(), strict=True)))


def on_genome(bins: Bins, genome: Genome, path: Path) -> Bins:
    """Attach the genome, unless the coordinates show that it is the wrong one."""
    bins = with_x_and_y(bins, {"22", "X"} <= genome.lengths.keys() and "23" not in genome.lengths)
    keys = bins.keys
    for name, key, part in zip(bins.chromosomes, keys, bins.slices(), strict=True):
        # Fixed-width bins may overhang the end, so only a start beyond it tells.
        start, length = bins.start[part.stop - 1], genome.lengths.get(key)
        if length is not None and start >= length:
            raise InputError(
                f"{path}: found a bin that starts at {name}:{start:,}, but that chromosome has "
                f"{length:,} bases in {genome.name}. Name the genome that the data was aligned to."
            )
    missing = [
        n for n, key in zip(bins.chromosomes, keys, strict=True) if key not in genome.lengths
    ]
    known_bins = np.sum(bins.on(*genome.lengths))
    if known_bins < len(bins) / 2 or any(chromosome_key(name).isdigit() for name in missing):
        raise InputError(
            f"{path}: found the chromosome {quoted(missing[0])}, but {genome.name} has none of "
            "that name. Name the genome that the data was aligned to."
        )
    return replace(bins, genome=genome)
