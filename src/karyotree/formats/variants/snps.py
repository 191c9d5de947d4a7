"""A VCF of germline SNPs: the heterozygous ones, and their phase (VCF 4.2 to 4.4, 1.6.2)."""

import re
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from karyotree.formats.folders import files_in
from karyotree.formats.text.lines import numbered_lines, open_bytes
from karyotree.formats.text.table import quoted, split_fields
from karyotree.formats.variants.genotypes import (
    alt_alleles,
    genotype,
    passes,
    sample_values,
    trimmed,
    whole_number,
)
from karyotree.model.allele_reads import UNPHASED, Sites, Snps
from karyotree.model.arrays import Ints
from karyotree.model.errors import InputError
from karyotree.model.names import chromosome_key, chromosome_order
from karyotree.model.notes import remark

BASES = frozenset("ACGT")
_HEADER = re.compile(r'"?#?CHROM"?[\s,;]', re.IGNORECASE)
_NORMAL = re.compile(r"normal|germline|blood", re.IGNORECASE)
_FIXED, _FORMAT = 5, 8  # the columns up to ALT, and the number of FORMAT
_LAST_POSITION = 2**40
VCF_NAME = re.compile(r"\.(vcf(\.b?gz)?|bcf)$", re.IGNORECASE)
_OF_MONOVAR = re.compile(r"<[012X]+>")  # it ends each record with all its genotypes once more


def is_bcf(path: Path) -> bool:
    with open_bytes(path) as file:
        return file.read(4) == b"BCF\2"


def _bcf_rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """With the line numbers that the file has as text."""
    import pysam

    try:
        with pysam.VariantFile(str(path)) as file:
            lines = str(file.header).splitlines()
            yield len(lines), lines[-1].split("\t")
            for number, record in enumerate(file, len(lines) + 1):
                yield number, str(record).rstrip("\n").split("\t")
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as BCF: {error}") from error


def vcf_rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Of a VCF or BCF: the header's fields and then each record's, with their line numbers."""
    if is_bcf(path):
        yield from _bcf_rows(path)
        return
    separator = ""
    for number, line in numbered_lines(path):
        if not separator and _HEADER.match(line.lstrip()):
            separator = next((each for each in "\t,;" if each in line), " ")
        elif not (bare := line.lstrip(' \t,;"')) or bare[0] == "#":
            continue
        elif not separator:
            raise InputError(
                f"{path}, line {number}: found {quoted(line)}, but a VCF has a line that begins "
                "with #CHROM before its records."
            )
        is_plain = separator == "\t" and '"' not in line and " " not in line
        fields = line.split("\t") if is_plain else split_fields(line, separator)
        if len(fields) < _FIXED:
            raise InputError(
                f"{path}, line {number}: found {quoted(line)}, but a record has at least CHROM, "
                "POS, ID, REF and ALT."
            )
        is_extra = fields[-1][:1] == "<" and len(fields) > _FORMAT + 2
        yield number, fields[:-1] if is_extra and _OF_MONOVAR.fullmatch(fields[-1]) else fields


def position_of(text: str) -> int:
    """POS, counted from 0."""
    found = (
        int(text)
        if text.isdecimal() and len(text) < 12
        else whole_number(text, "POS", _LAST_POSITION)
    )
    if found < 1:
        raise ValueError(f"POS: found {quoted(text)}, but positions count from 1")
    return found - 1


def sorted_sites(chrom: Sequence[str], position: Sequence[int], bases: str) -> tuple[Sites, Ints]:
    """The sites, and where each stood. `bases` has the two alleles of one site after another."""
    spelling = {chromosome_key(name): name for name in sorted(set(chrom))}
    names = sorted(spelling.values(), key=chromosome_order)
    rank = {name: i for i, name in enumerate(names)}
    index = {name: rank[spelling[chromosome_key(name)]] for name in set(chrom)}
    chromosome, at = (
        np.array([index[name] for name in chrom], np.int32),
        np.array(position, np.int64),
    )
    ref, alt = np.frombuffer(bases.encode(), np.uint8).reshape(-1, 2).T
    order = np.lexsort((alt, ref, at, chromosome))
    return Sites(tuple(names), chromosome[order], at[order], ref[order], alt[order]), order


def _patient_column(path: Path, number: int, header: list[str]) -> int | None:
    columns = [i for i in range(_FORMAT + 1, len(header)) if header[i]]
    if len(columns) > 1:
        normal = [i for i in columns if _NORMAL.search(header[i])]
        if len(normal) != 1:
            raise InputError(
                f"{path}, line {number}: found {len(columns):,} samples, such as "
                f"{quoted(header[columns[0]])}, but one is needed, or one named NORMAL. "
                "Choose the patient's with bcftools view --samples."
            )
        return normal[0]
    return columns[0] if columns else None


def _heterozygous(
    fields: list[str], column: int | None
) -> tuple[int, str, str | None, bool] | None:
    """The position, the two bases, the phase set if phased, and whether the second base leads.

    The second may be `*`: that haplotype is deleted here.
    """
    if not passes(fields[6] if len(fields) > 6 else "."):
        return None
    alleles, pair, phase_set = [fields[3], *alt_alleles(fields[4])], (0, 1), None
    if column is not None:
        if len(fields) <= column:
            raise ValueError(f"found {len(fields)} fields, but the header has {column + 1}")
        values = sample_values(fields[_FORMAT], fields[column])
        if "GT" in values:
            called = genotype(values["GT"], len(alleles) - 1)
            if len(called) != 2 or min(called) < 0 or called[0] == called[1]:
                return None
            pair = (called[0], called[1])
            # Phased genotypes without PS are all of one set.
            phase_set = values.get("PS", ".") if "|" in values["GT"][1:] else None
        if not passes(values.get("FT", ".")):
            return None
    if max(pair) >= len(alleles):
        return None
    shift, first, second = trimmed(alleles[min(pair)], alleles[max(pair)])
    if first not in BASES or not (second in BASES or second == "*") or first == second:
        return None
    return position_of(fields[1]) + shift, first + second, phase_set, pair[0] > pair[1]


def _records(path: Path) -> Iterator[tuple[Path, int, list[str], int | None]]:
    """Of a file, or of a folder with one a chromosome: file, line, fields, the patient's column."""
    files = [file for file in files_in(path) if file == path or VCF_NAME.search(file.name)]
    if not files:
        raise InputError(f"{path} has no .vcf, .vcf.gz or .bcf files.")
    people: dict[str, Path] = {}
    for file in files:
        rows = vcf_rows(file)
        number, header = next(rows, (1, []))
        if (column := _patient_column(file, number, header)) is not None:
            people.setdefault(header[column], file)
        if len(people) > 1:
            found = " and ".join(f"{quoted(name)} in {at.name}" for name, at in people.items())
            raise InputError(f"{path}: found the samples {found}, but all files must be of one.")
        yield from ((file, number, fields, column) for number, fields in rows)


def zygosity(path: Path) -> tuple[dict[str, Ints], dict[str, Ints]]:
    """By chromosome, the positions that are stated to be heterozygous, and homozygous."""
    found: tuple[dict[str, array[int]], ...] = {}, {}
    for file, number, fields, column in _records(path):
        try:
            called = "0/1"
            if column is not None and len(fields) > column:
                called = sample_values(fields[_FORMAT], fields[column]).get("GT", called)
            alleles = genotype(called, max(len(alt_alleles(fields[4])), 1))
            if len(alleles) == 2 and min(alleles) >= 0 and passes("".join(fields[6:7])):
                of_kind = found[alleles[0] == alleles[1]]
                of_kind.setdefault(fields[0], array("q")).append(position_of(fields[1]))
        except ValueError as error:
            raise InputError(f"{file}, line {number}, {error}.") from None
    het, hom = ({chromosome_key(c): np.unique(at) for c, at in each.items()} for each in found)
    return het, hom


def read_snps(path: Path) -> Snps:
    """Records that failed a filter, are not heterozygous or are no single bases are left out."""
    records, has_genotypes = 0, True
    names: dict[str, str] = {}
    sets: dict[tuple[str, str], int] = {}
    chrom, bases, numbers = [], [], array("q")
    for file, number, fields, column in _records(path):
        records, has_genotypes = records + 1, has_genotypes and column is not None
        try:
            snp = _heterozygous(fields, column)
        except ValueError as error:
            raise InputError(f"{file}, line {number}, {error}.") from None
        if snp:
            chrom.append(names.setdefault(fields[0], fields[0]))
            bases.append(snp[1])
            phase_set = (
                UNPHASED if snp[2] is None else sets.setdefault((fields[0], snp[2]), len(sets))
            )
            numbers.extend((snp[0], phase_set, snp[3]))
    position, phase_sets, alt_first = np.array(numbers, np.int64).reshape(-1, 3).T
    sites, order = sorted_sites(chrom, position.tolist(), "".join(bases))
    once = np.ones(len(sites), bool)
    once[1:] = (np.diff(sites.position) != 0) | (np.diff(sites.chromosome) != 0)
    place = np.cumsum(once) - 1
    # bcftools norm splits a genotype such as C|G into two records, each of which claims REF.
    is_split = has_genotypes & (sites.alt != sites.alt[once][place])
    once &= ~np.isin(place, place[is_split | (sites.alt == ord("*"))])
    if not once.any():
        raise InputError(
            f"{path} has no heterozygous SNP among its {records:,} records. It needs single bases "
            "with a genotype such as 0/1 or 0|1, and with PASS or a dot as FILTER."
        )
    parts = (each[once] for each in (sites.chromosome, sites.position, sites.ref, sites.alt))
    order = order[once]
    remark(f"{len(order):,} of the {records:,} records of {path.name} are heterozygous SNPs.")
    if not has_genotypes:
        remark(f"{path.name} has no genotypes, so all its SNPs were taken as heterozygous.")
    of_set, leads = phase_sets[order].astype(np.int32), alt_first[order] > 0
    return Snps(Sites(sites.chromosomes, *parts), of_set, leads & (of_set != UNPHASED))
