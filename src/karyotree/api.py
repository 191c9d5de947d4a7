"""One function a method, for notebooks. The workflow's steps make the same calls."""

import tempfile
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias, Union

import numpy as np

from karyotree.cell_states.detection import find_states
from karyotree.cell_states.settings import CellStateSettings
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.distance.settings import DistanceSettings
from karyotree.distance.wcnd import directed_wcnd
from karyotree.distance.weights import choose_weights
from karyotree.event_tree.candidates import find_candidates
from karyotree.event_tree.chains import run_chains
from karyotree.event_tree.infer import from_cell_tree, from_chains
from karyotree.event_tree.settings import BreakpointSettings, EventTreeSettings
from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.matrices import read_matrix
from karyotree.formats.panel.layouts import read_panel
from karyotree.history.cells import likely_tree, resolved_tree
from karyotree.history.pooling import Sample
from karyotree.hmm.calls import shared_calls
from karyotree.hmm.emissions import Observations
from karyotree.hmm.pairs import fit_pairs, pair_distances
from karyotree.hmm.pooled import Pooled, corrected_counts, pool
from karyotree.hmm.settings import CallSettings, PairHmmSettings, SingleHmmSettings
from karyotree.hmm.single import fit_cells
from karyotree.lineage.infer import find_lineage
from karyotree.lineage.settings import LineageSettings
from karyotree.model.distances import DistanceMatrix
from karyotree.model.errors import InputError
from karyotree.model.history import History
from karyotree.model.matrix import CellMatrix
from karyotree.model.shards import Shard
from karyotree.model.states import CellStates
from karyotree.model.trees import CellTree, CloneTree
from karyotree.model.variants import Variants
from karyotree.panel_tree import chains as panel_chains
from karyotree.panel_tree.annealing import Search
from karyotree.panel_tree.result import clone_tree
from karyotree.panel_tree.selection import judge_cells, with_sex
from karyotree.panel_tree.settings import PanelTreeSettings
from karyotree.preprocess.normalize import depth_of_corrected, depth_of_ratios, fit_depth
from karyotree.preprocess.qc import quality_control
from karyotree.preprocess.settings import NormalizeSettings, QcSettings
from karyotree.profiles.pieces import symmetrised

if TYPE_CHECKING:
    from anndata import AnnData
    from pandas import DataFrame

Table: TypeAlias = Union[str, Path, "DataFrame", "AnnData", CellMatrix]
Kind: TypeAlias = Literal["counts", "ratios", "corrected", "profiles"]


@dataclass(frozen=True)
class CopyNumbers:
    """Integer `calls` of the cells that passed QC, and `corrected` counts on the same scale.

    `dropped` gives each other cell's reason, and `states` the cells in S phase and the doublets.
    The remaining fields serve the other functions.
    """

    calls: CellMatrix
    corrected: CellMatrix
    dropped: dict[str, str]
    kept: CellMatrix
    pooled: Pooled
    states: CellStates


def _read(data: Table, kind: Kind, tracks: Annotations) -> CellMatrix:
    """Objects go through the readers of files, so that they get the same checks."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(data) if isinstance(data, str | Path) else Path(folder, type(data).__name__)
        if hasattr(data, "write_h5ad"):
            data.copy().write_h5ad(path := path.with_suffix(".h5ad"))  # type: ignore[union-attr]
        elif hasattr(data, "to_csv"):
            data.to_csv(path, sep="\t", index=data.index.dtype.kind not in "iu")  # type: ignore[union-attr]
        matrix = data if isinstance(data, CellMatrix) else read_matrix(path, kind)
        if tracks != Annotations():
            matrix = replace(matrix, bins=annotate(matrix.bins, tracks, path))
    return matrix.in_content_order()


def _calls(data: Table | CopyNumbers) -> CellMatrix:
    if isinstance(data, CopyNumbers):
        return data.calls
    return quality_control(_read(data, "profiles", Annotations()), "profiles", QcSettings()).matrix


def call_copy_numbers(
    data: Table,
    kind: Literal["counts", "ratios", "corrected"] = "counts",
    *,
    gc: str | Path | None = None,
    normals: Collection[str] = (),
    ploidy: float | None = None,
    settings: SingleHmmSettings | None = None,
) -> CopyNumbers:
    """QC, the baseline, and each cell's integer copy numbers.

    Parameters
    ----------
    data
        A file, DataFrame or AnnData in any layout that karyotree reads.
    kind
        Whether the values are raw reads, depth ratios, or counts with a neutral bin at 2.
    gc
        A track of GC content, or a FASTA.
    normals
        The names of cells that are known to be normal. By default they are looked for.
    ploidy
        The tumour's measured ploidy, for counts and ratios.
    settings
        Those of the HMM, such as its highest copy number.

    Returns
    -------
    A `CopyNumbers`, whose `calls.values` are cells by bins.

    References
    ----------
    docs/methods/copy_number.md, after SCONCE2 (doi:10.1186/s12859-022-04890-w)
    """
    matrix = _read(data, kind, Annotations(gc=Path(gc) if gc else None))
    if unknown := sorted(set(normals) - set(matrix.cells)):
        raise InputError(f'normals: found "{unknown[0]}", but no cell has that name.')
    search = partial(find_states, settings=CellStateSettings())
    screen = quality_control(matrix, kind, QcSettings(), normals, search=search)
    kept = screen.matrix
    if kind == "corrected":
        depth = depth_of_corrected(kept)
    else:
        depth = (fit_depth if kind == "counts" else depth_of_ratios)(
            kept, NormalizeSettings(), ploidy=ploidy
        )
    observed = Observations.under(settings or SingleHmmSettings(), kept, depth)
    pooled = pool(observed, [fit_cells(observed)])
    calls = kept.with_values(shared_calls(kept, pooled, CallSettings()))
    dropped = {c: str(why) for c, why in zip(screen.cells, screen.cell_reasons, strict=True) if why}
    corrected = corrected_counts(kept, pooled.depth)
    return CopyNumbers(calls, corrected, dropped, kept, pooled, screen.states)


def fit_cell_pairs(
    data: Table | CopyNumbers, settings: PairHmmSettings | None = None
) -> DistanceMatrix:
    """The evolutionary distance of every two cells, by the pair HMM.

    Parameters
    ----------
    data
        Read counts in any layout, or the result of `call_copy_numbers`.
    settings
        Those of the pair HMM. All pairs are fitted, whatever `all_pairs_up_to` says.

    Returns
    -------
    The cells' `names`, and as square `values` the length t2 + t3 of the branches between them.

    References
    ----------
    docs/methods/copy_number.md, after SCONCE2 (doi:10.1186/s12859-022-04890-w)
    """
    found = data if isinstance(data, CopyNumbers) else call_copy_numbers(data)
    every_pair = replace(settings or PairHmmSettings(), all_pairs_up_to=len(found.kept.cells))
    fits = fit_pairs(found.kept, found.pooled, every_pair, Shard())
    return pair_distances(found.kept, found.pooled, [fits])


def weighted_distances(
    data: Table | CopyNumbers, settings: DistanceSettings | None = None
) -> DistanceMatrix:
    """The least total weight of gains and losses that turn one cell into another.

    Parameters
    ----------
    data
        The result of `call_copy_numbers`, or integer copy numbers in any layout.
    settings
        `weights` says what an event weighs.

    Returns
    -------
    The cells' `names`, and square `values` that are the mean of both directions.

    References
    ----------
    docs/methods/distances.md, after Zeira and Raphael (doi:10.1093/bioinformatics/btaa470)
    """
    calls, settings = _calls(data), settings or DistanceSettings()
    return symmetrised(directed_wcnd(calls, choose_weights(calls.bins, settings), settings))


def sample_of(data: Table | CopyNumbers) -> Sample:
    if not isinstance(data, CopyNumbers):
        return Sample(_calls(data))
    calls, places = data.calls, data.corrected.candidates
    if not (given := places is not None):
        single = calls.with_values(data.pooled.calls)
        places = find_candidates(data.corrected, [calls, single], BreakpointSettings()).chosen
    return Sample(calls, data.corrected, places, given, data.pooled.depth.confidence)


def infer_cell_tree(
    data: Table | CopyNumbers, settings: CellTreeSettings | None = None, seed: int = 1
) -> CellTree:
    """The tree of cells, by weighted parsimony on breakpoints and copy-number levels.

    Parameters
    ----------
    data
        The result of `call_copy_numbers`, or integer copy numbers in any layout.
    settings
        `min_support=0` keeps every clade, as `cell_tree/resolved.nwk` does.
    seed
        Seeds the searches.

    Returns
    -------
    A tree with a leaf for each cell. A node's `support` is the chance that its clade is true.

    References
    ----------
    docs/methods/history.md
    """
    settings = settings or CellTreeSettings()
    sure = data.pooled.depth.confidence if isinstance(data, CopyNumbers) else None
    calls = _calls(data)
    tree = resolved_tree(calls, None, sure, settings.max_cells, settings.effort, seed)
    return likely_tree(tree, calls, settings.min_support)


def infer_event_tree(
    data: Table | CopyNumbers, settings: EventTreeSettings | None = None, seed: int = 1
) -> History:
    """The history of events, down to those of single cells.

    Parameters
    ----------
    data
        The result of `call_copy_numbers`, or integer copy numbers in any layout.
    settings
        `method="published"` is CONET's sampler, which needs the result of `call_copy_numbers`.
    seed
        Seeds the searches.

    Returns
    -------
    A history whose `tree` has the events, their support and each cell's node.

    References
    ----------
    docs/methods/history.md, and for CONET docs/methods/event_tree.md
    """
    sample, settings = sample_of(data), settings or EventTreeSettings()
    if settings.uses_conet and sample.corrected and sample.places is not None:
        chains = run_chains(sample.corrected, sample.places, settings, seed)
        return from_chains(sample.corrected, [chains]).history
    return from_cell_tree(sample, infer_cell_tree(data, seed=seed), settings, seed).history


def infer_clones(
    data: Table | CopyNumbers, settings: LineageSettings | None = None, seed: int = 1
) -> CloneTree:
    """Clones and their lineage.

    Parameters
    ----------
    data
        The result of `call_copy_numbers`, or integer copy numbers in any layout.
    settings
        `method="published"` is the clustering and the ILP of Sc-TUSV-ext.
    seed
        Seeds the searches.

    Returns
    -------
    A tree whose `attachment` is each cell's clone, with the events between the clones.

    References
    ----------
    docs/methods/history.md, and for Sc-TUSV-ext docs/methods/lineage.md
    """
    sample, cells = sample_of(data), infer_cell_tree(data, CellTreeSettings(min_support=0), seed)
    variants = Variants.none(len(cells.cells))
    return find_lineage(sample, cells, variants, settings or LineageSettings(), seed)[0].tree


def infer_panel_tree(
    path: str | Path,
    regions: str | Path | None = None,
    settings: PanelTreeSettings | None = None,
    seed: int = 1,
) -> CloneTree:
    """The joint tree of SNVs and copy-number events of a targeted panel.

    Parameters
    ----------
    path
        A Tapestri .h5 or .loom, or COMPASS's table of variants.
    regions
        With that table, COMPASS's table of reads in each region.
    settings
        Those that name a file apply only in the workflow.
    seed
        Seeds the searches.

    Returns
    -------
    A tree with its `events`, whose `attachment` is each cell's node.

    References
    ----------
    docs/methods/panel_tree.md, after COMPASS (doi:10.1038/s41467-023-40378-8)
    """
    settings, path = settings or PanelTreeSettings(), Path(path)
    found = read_panel(path, Path(regions) if regions else None, path.name, settings, (), None)
    panel = replace(found.panel, normal=np.zeros(len(found.panel.cells), bool))
    kept = np.equal(judge_cells(panel, found.counted, found.failed)[1], "")
    search = Search(with_sex(panel.select_cells(kept), "").in_content_order(), settings, None)
    chains = panel_chains.run_chains(search, seed, Shard())
    return clone_tree(panel_chains.combine(search, [chains], seed))
