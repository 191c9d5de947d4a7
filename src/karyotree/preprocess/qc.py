"""QC of a sample: drop dead and noisy cells and unusable bins; find normal cells and sex."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Bools, Floats
from karyotree.model.curation import EXCLUDED, Curation
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, method, remark, warn
from karyotree.model.states import CellStates
from karyotree.preprocess import bias as technical
from karyotree.preprocess.artefacts import judge_bins
from karyotree.preprocess.baseline import fit_baseline
from karyotree.preprocess.cell_quality import drop_dead_cells, drop_noisy_cells
from karyotree.preprocess.cells import fit_each_cell
from karyotree.preprocess.coverage import covered_bins, with_enough_reads
from karyotree.preprocess.libraries import warn_of_batches, without_library_bias
from karyotree.preprocess.normals import Evidence, exact_evidence, measured_evidence
from karyotree.preprocess.ploidy import PloidyGrid
from karyotree.preprocess.screen import Screen
from karyotree.preprocess.segmented import given_segments, in_pieces, is_segmented
from karyotree.preprocess.settings import NormalizeSettings, QcSettings
from karyotree.preprocess.sex import normal_profile
from karyotree.profiles.segmentation import EMPTY, segment

_FEW_PASSED = 0.7  # of the cells; a sound library loses fewer
_NEAR_TWO = 0.3  # copies, for the median of a normal cell's corrected counts
_MOST_OF_THE_GENOME = 0.75  # with less covered, the rest was not sequenced rather than deleted
_CONTROLS_NAMED = 10

# From a matrix, what gives its technical patterns, and whether it holds reads.
StateSearch = Callable[
    [CellMatrix, Callable[[CellMatrix], Floats], bool], tuple[CellMatrix, CellStates]
]


def technical_patterns(matrix: CellMatrix) -> Floats:
    if matrix.bins.gc is not None:
        return technical.gc_covariates(matrix.bins)
    stated = technical.stated_bias(matrix.values, matrix.bins)[0]
    return technical.learnt_covariates(matrix.values, stated, matrix.bins.offsets)


def _drop_by_tracks(screen: Screen, settings: QcSettings) -> None:
    screen.drop_bins(screen.matrix.bins.on("M"), "mitochondrial")
    if (gc := screen.matrix.bins.gc) is not None:
        screen.drop_bins(~(gc > 0), "marked unusable, or no GC content")
    if (mappability := screen.matrix.bins.mappability) is not None:
        least = settings.min_mappability
        screen.drop_bins(~(mappability >= least), f"mappability below {least:g}")


def _among(screen: Screen, names: Collection[str]) -> Bools:
    return np.array([cell in names for cell in screen.matrix.cells])


def _find_normals(
    screen: Screen, evidence: Evidence, names: Collection[str], sex: str, settings: QcSettings
) -> None:
    """Decide the sex, and with it which cells are normal."""
    named, bins, cells = _among(screen, names), screen.matrix.bins, screen.matrix.cells
    if names and not named.any():
        warn("None of the named normal cells passed QC. Name others, or none, as normals.")
    baseline, other_sex = normal_profile(evidence.depths, bins, evidence.flat, named, sex)
    normal = evidence.flat & (other_sex | ~evidence.sex_chromosome_events(baseline, bins))
    normal &= ~_among(screen, screen.states.doublets or ())
    ploidy = screen.matrix.given_ploidy or {}
    normal &= np.array([abs(ploidy.get(cell, 2) - 2) < _NEAR_TWO for cell in cells])
    screen.measure("altered", evidence.altered.round(4))
    if (mistaken := np.flatnonzero(named & ~normal)).size:
        listed = ", ".join(sorted(cells[cell] for cell in mistaken)[:_CONTROLS_NAMED])
        more = ", ..." if len(mistaken) > _CONTROLS_NAMED else ""
        warn(
            f"{len(mistaken):,} of the {named.sum():,} named normal cells have gains or losses, "
            f"and were not taken as normal: {listed}{more}. Check the file of normals."
        )
    normal &= named | (settings.find_normals and not (named & normal).any())
    if found := int(np.sum(normal & ~named)):
        given = "No named cell is normal;" if names else "No normal cells were named;"
        remark(f"{given} {found:,} were found by their flat profiles.")
    screen.matrix = replace(screen.matrix, normal=normal, baseline=baseline)


def _drop_bins(screen: Screen, reasons: dict[str, Bools]) -> None:
    bins = screen.matrix.bins
    absent = "W in a male" if bins.on("W").any() else "Y in a female"
    left = np.ones(len(bins), bool)
    for reason, bad in ({absent: screen.matrix.normal_profile == 0} | reasons).items():
        screen.drop_bins(bad[left], reason)
        left &= ~bad


def _check_depths(
    screen: Screen,
    kind: str,
    names: Collection[str],
    sex: str,
    settings: QcSettings,
    not_shaping: Collection[str],
    batches: Mapping[str, str],
    search: StateSearch | None,
) -> None:
    """Counts, or ratios in bins."""
    _drop_by_tracks(screen, settings)
    if 0 < (covered := covered_bins(screen.matrix.values)).mean() < _MOST_OF_THE_GENOME:
        screen.drop_bins(~covered, "almost no reads in any cell")
    if kind == "counts":
        drop_dead_cells(screen, settings)
    if search:  # first, since replication looks like noise
        screen.matrix, screen.states = search(screen.matrix, technical_patterns, kind == "counts")
    drop_noisy_cells(screen, settings, are_reads=kind == "counts")

    named, cells = _among(screen, names), screen.matrix.cells
    libraries = [f"Batch {batches[c]}" if c in batches else "The unnamed batch" for c in cells]
    screen.matrix = matrix = without_library_bias(screen.matrix, libraries, named)
    grid, shaping = PloidyGrid(NormalizeSettings(), matrix.bins), ~_among(screen, not_shaping)
    shaping &= ~matrix.is_passive
    baseline = fit_baseline(matrix, grid, named, shaping, corrected=kind == "ratios")
    evidence = measured_evidence(
        fit_each_cell(matrix, baseline, baseline.labels), baseline, matrix.bins
    )
    _find_normals(screen, evidence, names, sex, settings)
    if baseline.foreign.any():
        warn(
            f"The {'named ' if names else ''}normal cells do not match the other cells: their "
            "depth has other waves along the genome, as from another library or kit. They were "
            "not used to correct the other cells."
        )
    warn_of_batches(baseline, matrix.bins)
    dropped, doubts = judge_bins(matrix, baseline)
    for reason, marked in doubts.items():
        screen.bin_doubts[np.flatnonzero(screen.bin_reasons == "")[marked]] = reason
    _drop_bins(screen, dropped)


def _given_evidence(matrix: CellMatrix, kind: str) -> Evidence:
    """Of values whose maker has removed the bias."""
    bins = matrix.bins
    empty = matrix.values.max(axis=0) < EMPTY
    if kind == "profiles":
        return exact_evidence(matrix)
    if kind == "ratios":
        pieces, number = in_pieces(bins)
        return Evidence.of(given_segments(matrix), pieces, np.repeat(empty, number))
    profiles = [segment(row / 2, bins.offsets) for row in matrix.values]
    evidence = Evidence.of(profiles, bins, empty)
    diploid = np.abs(np.median(matrix.values, axis=1) - 2) < _NEAR_TWO
    return replace(evidence, flat=evidence.flat & diploid & (evidence.altered == 0))


def _with_mean_one(matrix: CellMatrix) -> CellMatrix:
    means: Floats = matrix.ploidy
    return matrix.with_values(matrix.values / means[:, None].astype(np.float32))


def quality_control(
    matrix: CellMatrix,
    kind: str,
    settings: QcSettings,
    normals: Collection[str] = (),
    sex: str = "",
    not_shaping: Collection[str] = (),
    search: StateSearch | None = None,
    curation: Curation | None = None,
) -> Screen:
    """`kind` is counts, ratios, corrected or profiles. The result's `matrix` is what passed.

    The cells named in `not_shaping` are judged like all others, but do not shape the baseline.
    Nor do those that `search` marks as passive: cells in S phase and doublets.
    """
    matrix = (
        with_enough_reads(matrix, settings.min_bin_reads)
        if kind == "counts"
        else matrix.in_memory()
    )
    curation = curation or Curation()
    screen = Screen(replace(matrix, given_ploidy=dict(sorted(curation.ploidy.items())) or None))
    screen.drop_cells(_among(screen, curation.exclude), EXCLUDED)
    screen.drop_missing()
    if (blacklisted := screen.matrix.bins.blacklisted) is not None:
        screen.drop_bins(blacklisted, "blacklisted")
    if kind != "counts":
        screen.drop_cells(screen.matrix.values.max(axis=1) == 0, "zero in every bin")
    if kind == "ratios":
        screen.matrix = _with_mean_one(screen.matrix)
    elif kind == "profiles":
        screen.matrix = replace(screen.matrix, values=screen.matrix.values.astype(np.int16))
    if kind == "counts" or (kind == "ratios" and not is_segmented(screen.matrix)):
        _check_depths(screen, kind, normals, sex, settings, not_shaping, curation.batch, search)
    else:
        if search:
            remark("S phase and doublets were not looked for: that takes counts or ratios in bins.")
        if curation.batch:
            warn("The curation table's batch has no effect: that takes counts or ratios in bins.")
        if curation.ploidy and kind == "profiles":
            warn("The curation table's ploidy has no effect: given copy numbers stay as they are.")
        _find_normals(screen, _given_evidence(screen.matrix, kind), normals, sex, settings)
        _drop_bins(screen, {})
    screen.summarise()
    kept, normal = len(screen.matrix.cells), int(screen.matrix.is_normal.sum())
    fact("cells", len(matrix.cells))
    fact("cells_kept", kept)
    fact("normal_cells", normal)
    if normal:
        method("A cell without a gain or loss was taken as normal.")
    if normal == kept:
        warn(
            "All cells look normal: no tumour cells were found. If you expect some, check that "
            "the input has not been normalised against the tumour itself."
        )
    if kept < _FEW_PASSED * len(matrix.cells):
        warn(
            f"Only {kept:,} of {len(matrix.cells):,} cells passed QC. cells.tsv has the reasons, "
            "and qc.min_reads and qc.max_noise set the limits."
        )
    return screen
