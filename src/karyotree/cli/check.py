"""`karyotree check`: read everything that a run would, and list every fault at once."""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import numpy as np
import yaml

from karyotree.cli.haplotypes import placed_on, read_haplotypes
from karyotree.cli.step import Notes
from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.bins.bulk_segments import read_labels, read_segments
from karyotree.formats.bins.values import MatrixKind
from karyotree.formats.curation import read_curation
from karyotree.formats.matrices import read_matrix
from karyotree.formats.panel.layouts import read_panel
from karyotree.formats.panel.variant_lists import read_frequencies, read_whitelist
from karyotree.formats.reads.alignments import alignment_files, chromosome_lengths, open_alignments
from karyotree.formats.reads.bam import merge_pileups, preview, previewed_cells
from karyotree.formats.reads.haplotypes import read_haplotype_table
from karyotree.formats.reference.genes import read_genes
from karyotree.formats.reference.genomes import read_genome
from karyotree.formats.settings import DEFAULT_BIN_SIZE
from karyotree.formats.text.cell_names import read_cell_names
from karyotree.formats.text.lines import line_blocks
from karyotree.formats.text.table import quoted
from karyotree.formats.variants.cellsnp import read_cellsnp
from karyotree.formats.variants.layouts import read_variants
from karyotree.formats.variants.mutations import read_mutations, sites_to_count
from karyotree.formats.variants.same_patient import compare_snps
from karyotree.formats.variants.snps import read_snps
from karyotree.haplotypes.checks import check_snps, describe_snps
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_key
from karyotree.model.notes import LOG, remark, warn
from karyotree.workflow.cohort import check_writable
from karyotree.workflow.config import Config, load_config
from karyotree.workflow.location import default_config
from karyotree.workflow.patients import patients_of
from karyotree.workflow.samples import Sample, scan_sheet


class _Faults(list[str]):
    @contextmanager
    def collected(self, sample: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self += [f"{sample}: {line}" if sample else line for line in str(error).splitlines()]
        except MemoryError:
            self.append(f"{sample or 'a file'}: too large for this machine's memory.")


@contextmanager
def _notes_printed() -> Iterator[None]:
    LOG.addHandler(notes := Notes())
    try:
        yield
    finally:
        LOG.removeHandler(notes)
    for note in (*notes.content["remarks"], *notes.content["warnings"]):
        print(f"  {note}", flush=True)


def _check_annotations(sample: Sample, bins: Bins, faults: _Faults) -> None:
    for name in ("genome", "gc", "mappability", "blacklist"):
        if given := getattr(sample, name):
            with faults.collected(sample.name):
                annotate(bins, Annotations(**{name: given}), sample.path)
                remark(f"Its {name}, {Path(given).name}, fits the bins.")


def _check_haplotypes(sample: Sample, matrix: CellMatrix) -> None:
    """Only named normal cells can tell another person's SNPs here. A run finds them as well."""
    if sample.haplotypes:
        normals = read_cell_names(sample.normals, matrix.cells) if sample.normals else ()
        snps = read_snps(sample.snps) if sample.snps else None
        reads = read_haplotypes(sample.haplotypes, snps, matrix.cells, matrix.bins, normals)
        placed_on(matrix, reads, sample.haplotypes)


def _check_curation(sample: Sample, cells: Collection[str] | None, faults: _Faults) -> None:
    if sample.curation:
        with faults.collected(sample.name):
            curation = read_curation(sample.curation, sample.name, cells)
            remark(
                f"{sample.curation.name} was read. Cells excluded: {len(curation.exclude):,}; with "
                f"a clone: {len(curation.clone_name):,}; with a ploidy: {len(curation.ploidy):,}."
            )


def _check_against_sheet(sample: Sample, matrix: CellMatrix, faults: _Faults) -> None:
    if empty := [
        c for c, row in zip(matrix.cells, matrix.values, strict=True) if np.isnan(row).all()
    ]:
        remark(f"These cells have no values, and will be dropped: {', '.join(empty)}.")
    _check_annotations(sample, matrix.bins, faults)
    _check_curation(sample, matrix.cells, faults)
    if sample.normals:
        remark(f"{len(read_cell_names(sample.normals, matrix.cells)):,} cells are named as normal.")
    if sample.mutations and sample.mutations != sample.path:
        with faults.collected(sample.name):
            read_mutations(sample.mutations, matrix.cells)
    _check_haplotypes(sample, matrix)


def _check_matrix(sample: Sample, config: Config, faults: _Faults) -> None:
    matrix = read_matrix(sample.path, cast(MatrixKind, sample.kind), config.blocks["input"])
    _check_against_sheet(sample, matrix, faults)


def _check_mutations(path: Path, cells: list[str], are_all: bool) -> None:
    if sites_to_count(path, cells):
        return
    if are_all:
        read_mutations(path, cells)
    elif not set(theirs := read_mutations(path).reads.cells) & set(cells):
        warn(
            f"{path.name} has cells such as {quoted(theirs[0])}, but none of the {len(cells):,} "
            f"barcodes of the first reads, such as {quoted(cells[0])}. If it shares no cell with "
            "the sample, the run will stop."
        )


def _lengths(sample: Sample) -> dict[str, int]:
    """Of its chromosomes, as far as the sheet or a header states them."""
    if sample.genome:
        return read_genome(sample.genome).lengths
    if sample.kind != "bam":
        return {}
    with open_alignments(alignment_files(sample.path)[0]) as opened:
        return {chromosome_key(name): size for name, size in chromosome_lengths(opened).items()}


def _check_builds(samples: list[Sample]) -> Iterator[str]:
    """Names of builds are compared by the plan. Files and headers have only their lengths."""
    first: dict[tuple[str, str], tuple[Sample, int]] = {}
    for sample in samples:
        for chrom, length in _lengths(sample).items():
            other, known = first.setdefault((sample.patient, chrom), (sample, length))
            if known != length and chrom not in ("M", "MT"):
                yield (
                    f"patient {quoted(sample.patient)}: chromosome {chrom} has {known:,} bases in "
                    f"{other.name}, but {length:,} in {sample.name}, so they cannot be joined. "
                    "Bring them to one build."
                )
                break


def _check_bam(sample: Sample, config: Config, faults: _Faults) -> None:
    genome = read_genome(sample.genome) if sample.genome else None
    bin_size, before = config.blocks["input"].bin_size or DEFAULT_BIN_SIZE, len(faults)
    for file in alignment_files(sample.path):
        with faults.collected(sample.name), open_alignments(file) as opened:
            chromosome_lengths(opened, genome)
    if len(faults) == before:
        settings, snps = config.blocks["bam"], None
        with faults.collected(sample.name):
            snps = read_snps(sample.snps) if sample.snps else None
        first = preview(sample.path, bin_size, settings, genome, snps.sites if snps else None)
        remark(f"Its reads will be counted in {len(first.bins):,} bins.")
        _check_annotations(sample, first.bins, faults)
        if sample.mutations or sample.curation:
            cells, are_all = previewed_cells(first, settings, sample.path)
            _check_curation(sample, cells if are_all else None, faults)
        if sample.mutations:
            with faults.collected(sample.name):
                _check_mutations(sample.mutations, cells, are_all)
        if snps:
            reads = merge_pileups([first], settings, sample.path)
            check_snps(snps, reads, first.bins, (), str(sample.snps))
            describe_snps(snps)
        if sample.haplotypes:
            (read_cellsnp if sample.haplotypes.is_dir() else read_haplotype_table)(
                sample.haplotypes
            )


def _check_segments(sample: Sample, config: Config, faults: _Faults) -> None:
    with faults.collected(sample.name):
        _ = (
            sample.genome and read_genome(sample.genome),
            sample.labels and read_labels(sample.labels),
        )
    read_segments(sample.path, config.blocks["rates"].values)
    remark(f"{sample.path.name} was read as the segments of a bulk cohort.")


def _check_variants(sample: Sample, config: Config, faults: _Faults) -> None:
    calls, _ = read_variants(sample.path, sample.sex)
    remark(
        f"{sample.path.name} was read as VCFs: {len(calls.cells):,} cells on "
        f"{len(calls.bins):,} segments."
    )
    _check_against_sheet(sample, calls, faults)


def _check_panel(sample: Sample, config: Config, faults: _Faults) -> None:
    settings = config.blocks["panel_tree"]
    whitelist = read_whitelist(Path(settings.whitelist)) if settings.whitelist else ()
    frequencies = read_frequencies(Path(settings.frequencies)) if settings.frequencies else None
    found = read_panel(sample.path, sample.regions, sample.name, settings, whitelist, frequencies)
    panel = found.panel
    _check_curation(sample, panel.cells, faults)
    if found.failed is not None and found.failed.any():
        remark(f"{found.failed.sum():,} cells failed the vendor's filter, and will be left out.")
    remark(
        f"{sample.path.name} was read as a panel: {len(panel.cells):,} cells, "
        f"{len(panel.variants):,} variants and {len(panel.regions):,} regions."
    )


_CHECKS: dict[str, Callable[[Sample, Config, _Faults], None]] = {
    **dict.fromkeys(("counts", "ratios", "corrected", "profiles"), _check_matrix),
    "bam": _check_bam,
    "variants": _check_variants,
    "panel": _check_panel,
    "segments": _check_segments,
}


def _read_config(path: Path, faults: _Faults) -> Config:
    """With a faulty config, the samples are still checked, under the defaults."""
    try:
        given = yaml.safe_load("\n".join(line for _, lines in line_blocks(path) for line in lines))
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from error
    if not isinstance(given, dict):
        raise InputError(f'{path} has no settings. The smallest config is "samples: samples.tsv".')
    with faults.collected():
        return load_config(given, path)
    try:
        return load_config({"samples": given.get("samples")}, path)
    except InputError:
        return load_config({}, path)


def check_cohort(path: Path | None) -> list[str]:
    """Print what each sample was recognised as, then the faults, and return those."""
    if (path := path or default_config()) is None:
        raise InputError(
            "there is no config.yaml here. Run `karyotree init`, or give --configfile."
        )
    faults = _Faults()
    config = _read_config(path, faults)
    samples: list[Sample] = []
    with faults.collected():
        check_writable(Path(config.run.results).expanduser())
    with faults.collected():
        if config.run.samples:
            samples, problems = scan_sheet(Path(config.run.samples))
            faults += problems
        elif not faults and not config.simulations:
            faults.append(f'{path} names no sample sheet. Add "samples: samples.tsv".')
    joinable: list[str] = []
    with faults.collected():
        for patient in patients_of(samples):
            print(f"Patient {patient.path.name}: {', '.join(patient.members)}")
            joinable += patient.members
    LOG.setLevel("INFO")
    for sample in samples:
        with _notes_printed():
            before = len(faults)
            with faults.collected(sample.name):
                _CHECKS[sample.kind](sample, config, faults)
            print(f"{sample.name} ({sample.kind}): {'ok' if len(faults) == before else 'FAULTY'}")
        if len(faults) > before and sample.name in joinable:
            joinable.remove(sample.name)
    with faults.collected():
        faults += _check_builds([sample for sample in samples if sample.name in joinable])
    for name in sorted({sample.patient for sample in samples if sample.name in joinable}):
        of_patient = [s for s in samples if s.patient == name and s.name in joinable]
        with faults.collected(), _notes_printed():
            compare_snps({sample.name: sample.snps for sample in of_patient if sample.snps})
    report = config.blocks["report"]
    for genes in sorted({Path(g) for g in (report.genes, *(s.genes for s in samples)) if g}):
        with faults.collected():
            read_genes(genes, Path(report.highlight) if report.highlight else None)
    for fault in faults:
        print(f"error: {fault}", file=sys.stderr)
    print(f"Faults found: {len(faults)}.")
    return faults
