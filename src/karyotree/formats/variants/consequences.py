"""The gene and consequence that SnpEff (ANN), VEP (CSQ) or bcftools csq (BCSQ) gave a variant."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

import pysam

from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.variants.genotypes import alt_alleles, trimmed
from karyotree.formats.variants.mutations import record_mutation, record_rows
from karyotree.formats.variants.snps import is_bcf
from karyotree.model.mutations import severity
from karyotree.model.names import chromosome_key

# Each tool's own first fields, for a file whose header does not list them.
_USUAL = {
    "ANN": ["allele", "annotation", "annotation_impact", "gene_name"],
    "CSQ": ["allele", "consequence", "impact", "symbol", "gene"],
    "BCSQ": ["consequence", "gene", "transcript", "biotype", "strand", "amino_acid", "dna_change"],
}
_DEFINED = re.compile(r"##INFO=<ID=(ANN|CSQ|BCSQ),.*(?:Format|annotations):([^\"]*\|[^\"]*)")
_GIVEN = re.compile(r"(?:^|;)(ANN|CSQ|BCSQ)=([^;]*)")
Key = tuple[str, int, str]  # a `Mutation`'s chromosome key, position and change


def _layouts(path: Path) -> dict[str, list[str]]:
    if is_bcf(path):
        with pysam.VariantFile(str(path)) as file:
            lines = str(file.header).splitlines()
    else:
        every = (line for _, line in numbered_lines(path))
        lines = list(takewhile(lambda line: "#CHROM" not in line[:9], every))
    return _USUAL | {
        found[1]: [name.strip(" '[]*").lower() for name in found[2].split("|")]
        for found in filter(None, map(_DEFINED.search, lines))
    }


def _effects(info: str, layouts: dict[str, list[str]]) -> Iterator[tuple[str, str, str]]:
    """Allele, gene and consequence. BCSQ names the allele in a change such as 120C>T."""
    for tag, text in _GIVEN.findall(info):
        for entry in text.split(","):
            given = dict(zip(layouts[tag], entry.split("|"), strict=False))
            consequence = given.get("consequence") or given.get("annotation", "")
            if consequence.strip(".") and consequence[0] != "@":  # which points to another record
                gene = given.get("symbol") or given.get("gene_name") or given.get("gene", "")
                allele = given.get("allele") or given.get("dna_change", "").rpartition(">")[2]
                yield allele, gene, consequence.lstrip("*")


def read_consequences(path: Path) -> dict[Key, tuple[str, str]]:
    """Each variant's gene and consequence in its worst transcript. Empty for other files."""
    if (rows := record_rows(path)) is None:
        return {}
    layouts, found = _layouts(path), {}
    next(rows, None)
    for _, fields in rows:
        if not (effects := list(_effects("".join(fields[7:8]), layouts))):
            continue
        for alt in (alts := alt_alleles(fields[4])):
            # VEP leaves out the base that an indel's alleles share.
            spellings = {alt, alt[1:] or "-", trimmed(fields[3], alt)[2], ""}
            own = [each for each in effects if len(alts) == 1 or each[0] in spellings]
            if own and (mutation := record_mutation(fields, alt)):
                _, gene, consequence = max(own, key=lambda each: severity(each[2]))
                key = chromosome_key(mutation.chrom), mutation.position, mutation.change
                found[key] = gene, consequence
    return found
