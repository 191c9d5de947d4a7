"""Reads at somatic variants: a multi-sample VCF or BCF, a table, or a folder of matrices."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from unicodedata import normalize

import numpy as np

from karyotree.formats.text.cell_names import CELL
from karyotree.formats.text.columns import read_columns
from karyotree.formats.text.lines import numbered_lines, open_bytes
from karyotree.formats.text.table import find_columns, quoted
from karyotree.formats.variants.cellsnp import is_cellsnp, read_cellsnp
from karyotree.formats.variants.genotypes import (
    alt_alleles,
    is_bases,
    is_placeholder,
    passes,
    reads_of,
    sample_values,
    trimmed,
)
from karyotree.formats.variants.snps import BASES, is_bcf, position_of, sorted_sites, vcf_rows
from karyotree.formats.variants.vcf import ALLELIC
from karyotree.model.allele_reads import SiteReads, Sites
from karyotree.model.errors import InputError
from karyotree.model.mutations import Mutation, Mutations, gathered
from karyotree.model.notes import remark, warn

Found = tuple[list[Mutation], SiteReads]
_FIRST_CELL = 9
_PARTNER = re.compile(r"[\[\]]([^\[\]]+):([0-9]{1,15})[\[\]]")
_SYMBOL = re.compile(r"<(DEL|DUP|INV|INS|TRA|BND)\b.*>")
_SEGMENT = re.compile(r"<CN\w+>", re.IGNORECASE)
_MOST_READS = 2**30
_MOST_BULK_SAMPLES = 30  # more columns are cells, whose names do not match
_MOST_REMEMBERED = 500_000  # about 100 MB
_NEEDED = ("cell", "chrom", "pos", "alt_reads")
_COLUMNS = CELL | {
    "chrom": ("chr", "chromosome"),
    "pos": ("position", "coord"),
    "ref": (),
    "alt": (),
    "ref_reads": ("ref_count", "ref_counts", "ref_depth"),
    "alt_reads": ("alt_count", "alt_counts", "alt_depth", "var_reads"),
    "total_reads": ("total_counts", "total", "depth", "dp"),
}


class _Parsed(dict[str, int]):
    """A cell's column as REF reads << 32 | ALT reads. Few differ, so each is parsed once."""

    def __init__(self, keys: str, alts: int, allele: int) -> None:
        self.format, self.alts, self.allele = keys, alts, allele

    def __missing__(self, column: str) -> int:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        ref, alt = reads_of(sample_values(self.format, column), self.alts, self.allele)
        self[column] = packed = min(ref, _MOST_READS - 1) << 32 | min(alt, _MOST_READS - 1)
        return packed


def record_mutation(fields: list[str], alt: str) -> Mutation | None:
    """None for an allele that is neither. Both records of a breakend pair give the same SV."""
    chrom, at = fields[0], position_of(fields[1])
    if is_bases(alt):
        shift, ref, alt = trimmed(fields[3], alt)
        return Mutation(chrom, at + shift, f"{ref}>{alt}")
    if partner := _PARTNER.search(alt):
        one, other = sorted([(chrom, at), (partner[1], position_of(partner[2]))])
        return Mutation(*one, "BND", *other)
    info = dict(part.partition("=")[::2] for part in "".join(fields[7:8]).split(";"))
    if (symbol := _SYMBOL.fullmatch(alt)) and "END" in info:
        return Mutation(chrom, at, symbol[1], info.get("CHR2", chrom), position_of(info["END"]))
    return None


def _own_names(found: Sequence[str], cells: Sequence[str]) -> tuple[str, ...]:
    """Callers name a column after the cell's file, and Cell Ranger adds -1 to a barcode."""
    exact = {normalize("NFC", cell): cell for cell in cells}
    names = [normalize("NFC", name) for name in found]
    taken = set(names)
    bare = {name.removesuffix("-1"): cell for name, cell in exact.items() if name not in taken}
    stems = (re.sub(r".*/|\.(bam|cram)$", "", name) for name in names)
    return tuple(
        exact.get(name) or exact.get(stem) or bare.get(stem.removesuffix("-1"), name)
        for name, stem in zip(names, stems, strict=True)
    )


def _read_vcf(
    path: Path, rows: Iterator[tuple[int, list[str]]], cells: Sequence[str] | None
) -> Found:
    header = next(rows, (1, []))[1]
    while header and not header[-1]:
        header.pop()
    names = _own_names(header[_FIRST_CELL:], cells or ())
    wanted = set(names if cells is None else cells)
    if twice := [name for name, count in Counter(names).items() if count > 1 and name in wanted]:
        raise InputError(f"{path} has two columns of the cell {quoted(twice[0])}.")
    columns = [_FIRST_CELL + i for i, name in enumerate(names) if name in wanted]
    own = np.array(columns, np.int32) - _FIRST_CELL
    parsers: dict[tuple[str, int, int], _Parsed] = {}
    found: dict[Mutation, None] = {}
    holders, packed, left_out = [own[:0]], [np.zeros(0, np.int64)], 0
    unknown: list[str] = []
    for number, fields in rows:
        try:
            if columns and (len(fields) < len(header) or any(fields[len(header) :])):
                raise ValueError(f"found {len(fields)} fields, but the header has {len(header)}")
            alts = alt_alleles(fields[4])
            if not passes("".join(fields[6:7])):
                left_out += 1
                continue
            for allele, alt in enumerate(alts, 1):
                if (mutation := record_mutation(fields, alt)) is None or mutation in found:
                    if not (mutation or is_placeholder(alt) or _SEGMENT.fullmatch(alt)):
                        unknown.append(f"{quoted(alt)} in line {number}")
                    continue
                found[mutation] = None
                if (key := ("".join(fields[8:9]), len(alts), allele)) not in parsers:
                    parsers[key] = _Parsed(*key)
                values = map(parsers[key].__getitem__, map(fields.__getitem__, columns))
                row = np.fromiter(values, np.int64, len(columns))
                holders.append(own[row > 0])
                packed.append(row[row > 0])
        except ValueError as error:
            raise InputError(f"{path}, line {number}, {error}.") from None
    if unknown:
        warn(
            f"{len(unknown):,} alleles of {path.name} are neither bases nor an SV with both ends, "
            f"and were left out. The first is {unknown[0]}."
        )
    if left_out:
        remark(f"{left_out:,} records of {path.name} failed their FILTER, and were left out.")
    site = np.repeat(np.arange(len(found), dtype=np.int32), [len(each) for each in holders[1:]])
    both = np.concatenate(packed)
    ref, alt_reads = (both >> 32).astype(np.int32), both.astype(np.int32)
    return list(found), SiteReads(names, np.concatenate(holders), site, ref, alt_reads)


def is_mutation_header(fields: list[str]) -> bool:
    return set(_NEEDED) <= find_columns(fields, _COLUMNS).keys()


def _read_table(path: Path) -> Found:
    rows = read_columns(path, _COLUMNS, _NEEDED)
    alt = rows.integers("alt_reads")
    if "ref_reads" in rows:
        ref = rows.integers("ref_reads")
    elif "total_reads" in rows:
        ref = rows.integers("total_reads") - alt
        rows.refuse("total_reads", ref < 0, "it cannot be less than the reads of ALT")
    else:
        raise InputError(f"{path} has a column alt_reads, but neither ref_reads nor total_reads.")
    rows.refuse("alt_reads", ref + alt >= _MOST_READS, "no cell has that many reads at a site")
    position = rows.integers("pos")
    rows.refuse("pos", position < 1, "positions count from 1")
    (chroms, chrom), (cells, cell) = rows.categories("chrom"), rows.categories("cell")
    rows.refuse("chrom", np.equal(chroms, "")[chrom], "a chromosome is needed")
    rows.refuse("cell", np.equal(cells, "")[cell], "a cell needs a name")
    unstated = ["N"], np.zeros(len(rows), int)
    (refs, before), (alts, after) = (
        rows.categories(name) if name in rows else unstated for name in ("ref", "alt")
    )
    places, site = np.unique(
        np.stack([chrom, position, before, after]), axis=1, return_inverse=True
    )
    found = []
    for c, at, r, a in places.T.tolist():
        shift, *bases = trimmed(refs[r], alts[a])
        found.append(Mutation(chroms[c], at - 1 + shift, ">".join(bases)))
    return found, SiteReads(tuple(cells), cell, site.ravel(), ref, alt)


def _as_mutations(sites: Sites) -> list[Mutation]:
    columns = (sites.chromosome, sites.position, sites.ref, sites.alt)
    return [
        Mutation(sites.chromosomes[c], at, f"{chr(ref)}>{chr(alt)}")
        for c, at, ref, alt in zip(*(each.tolist() for each in columns), strict=True)
    ]


def _first_bytes(path: Path) -> bytes:
    with open_bytes(path) as file:
        return file.read(100)


def is_allelic(path: Path) -> bool:
    """Whether it states VCF 4.4 or later, in whichever encoding."""
    return bool(ALLELIC.search(_first_bytes(path).replace(b"\0", b"").decode("latin-1")))


def record_rows(path: Path) -> Iterator[tuple[int, list[str]]] | None:
    """The header and the records of a VCF or BCF. None for any other file."""
    if path.is_dir():
        return None
    is_vcf = is_bcf(path) or any(
        re.match(r"\W*(##fileformat=VCF|CHROM\W+POS\W+ID\W+REF\W+ALT\W+QUAL)", line)
        for _, line in islice(numbered_lines(path), 10_000)
        if line.lstrip('" ')[:1] in ("#", "C")
    )
    return vcf_rows(path) if is_vcf else None


def is_of_cellsnp(path: Path) -> bool:
    if path.is_dir() or record_rows(path) is None:
        return is_cellsnp(path)
    return any("OTH" in "".join(fields[8:9]).split(":") for _, fields in islice(vcf_rows(path), 2))


def _read(path: Path, cells: Sequence[str] | None, may_be_empty: bool = False) -> Found:
    if path.is_dir():
        sites, reads = read_cellsnp(path)
        return _as_mutations(sites), reads
    rows = record_rows(path)
    found = _read_table(path) if rows is None else _read_vcf(path, rows, cells)
    if not found[0] and not may_be_empty:
        raise InputError(f"{path} has no SNV or SV with PASS or a dot as FILTER.")
    return found


def _of_cells(path: Path, found: Found, cells: Sequence[str]) -> Mutations:
    reads = found[1]
    names = _own_names(reads.cells, cells)
    if not (shared := len(set(names) & set(cells))):
        theirs = f"cells such as {quoted(names[0])}" if names else "no column of a cell"
        raise InputError(
            f"{path} shares no cell with the sample: it has {theirs}, but the sample has cells "
            f"such as {quoted(min(cells))}."
        )
    renamed = SiteReads(names, reads.cell, reads.site, reads.ref, reads.alt)
    mutations = gathered([(found[0], renamed)], cells)
    if mutations.chrom and not len(mutations.reads.site):
        raise InputError(
            f"{path} has no read or genotype in any of the sample's cells. A VCF needs AD, GT, PL "
            "or GL."
        )
    remark(
        f"{path.name} has {len(mutations.chrom):,} variants, and {shared:,} of the sample's "
        f"{len(cells):,} cells."
    )
    return mutations


def read_mutations(
    path: Path, cells: Sequence[str] | None = None, may_be_empty: bool = False
) -> Mutations:
    """For these cells, or for all that the file has. One of segments alone `may_be_empty`."""
    found = _read(path, cells, may_be_empty)
    if cells is None and not found[1].cells:
        raise InputError(f"{path} has no column of a cell.")
    return _of_cells(path, found, found[1].cells if cells is None else cells)


def sites_to_count(path: Path, cells: Sequence[str]) -> Sites | None:
    """The SNVs of a VCF of sites, or of bulk samples. None if it has cells' reads."""
    found, reads = _read(path, cells)
    most = 2 if record_rows(path) is None else _MOST_BULK_SAMPLES
    if len(reads.cells) > most or set(_own_names(reads.cells, cells)) & set(cells):
        return None
    snvs = [m for m in found if len(m.change) == 3 and set(m.change[::2]) <= BASES]
    if not snvs:
        raise InputError(f"{path} has no single base at which reads could be counted.")
    remark(f"Reads are counted at the {len(snvs):,} SNVs among {len(found):,} in {path.name}.")
    bases = "".join(m.change[::2] for m in snvs)
    return sorted_sites([m.chrom for m in snvs], [m.position for m in snvs], bases)[0]


def counted_mutations(
    path: Path, sites: Sites, reads: SiteReads, cells: Sequence[str]
) -> Mutations:
    if not len(reads.site):
        raise InputError(f"no read covers a site of {path}. Is it on the build of the reads?")
    return _of_cells(path, (_as_mutations(sites), reads), cells)
