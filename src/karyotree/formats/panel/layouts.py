"""A panel in whichever layout it comes, with what was left out of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from karyotree.formats.hdf5 import open_hdf5
from karyotree.formats.panel.compass import read_panel_csv
from karyotree.formats.panel.tapestri import RawPanel, read_h5, read_loom
from karyotree.model.arrays import Bools
from karyotree.model.errors import InputError
from karyotree.model.notes import remark
from karyotree.model.panel import Panel
from karyotree.panel_tree.selection import judge_variants, limit_variants, rare_reason
from karyotree.panel_tree.settings import PanelTreeSettings
from karyotree.panel_tree.time_points import distinct_names

VALUES_A_BLOCK = 4_000_000
# Copy numbers have a median this low; and so many cells are needed to tell them from few reads.
TYPICAL_COPIES, FEWEST_CELLS = 6, 20
VARIANT_HEADER = ("variant", "region", "kept", "reason", "genotyped", "mutated")


@dataclass(frozen=True)
class ReadPanel:
    """`panel` has all cells and the kept variants. `variants` has a row for every variant.

    `failed` marks the cells that the vendor filtered out.
    """

    panel: Panel
    counted: Bools
    variants: list[tuple[object, ...]]
    failed: Bools | None = None


def _choose(
    raw: RawPanel, sample: str, whitelist: Collection[str], settings: PanelTreeSettings
) -> ReadPanel:
    names = list(dict.fromkeys(raw.samples))
    if len(names) > 1:
        remark(
            f"Of the file's samples {', '.join(names)}, "
            + (
                f"only {sample} was read."
                if sample in names
                else "all were read, as time points. To read one, give its name in the sheet."
            )
        )
    names = [sample] if sample in names else names
    cells = np.concatenate([np.flatnonzero(np.equal(raw.samples, name)) for name in names])
    if not (passed := ~raw.failed_cells[cells]).any():
        raise InputError(
            f"0 of {len(cells)} cells passed: ra/filtered marks all of them as failed."
        )
    count, step = len(raw.variants), max(1, VALUES_A_BLOCK // len(raw.cells))
    (genotyped, mutated), reasons = np.zeros((2, count)), list[str]()
    is_rare: list[bool] = []
    listed, held = [variant.identity in whitelist for variant in raw.variants], {}
    for start in range(0, count, step):
        part = slice(start, start + step)
        genotype, quality, ref, alt = (layer[:, cells] for layer in raw.read(part))
        genotyped[part], mutated[part], found = judge_variants(
            genotype[:, passed], quality[:, passed], ref[:, passed], alt[:, passed], settings
        )
        for i, reason in enumerate(found, start):
            is_rare.append(reason == rare_reason(settings))
            reasons.append(
                "whitelisted"
                if listed[i]
                else "failed the vendor's filter"
                if raw.failed[i]
                else reason
            )
            if listed[i] or not reasons[i]:
                held[i] = ref[i - start].copy(), alt[i - start].copy()
    reasons = limit_variants(reasons, genotyped, mutated, settings.max_variants)
    kept = [listed[i] or not reasons[i] for i in range(count)]
    reads = np.array([held[i] for i in held if kept[i]], np.int32).reshape(-1, 2, len(cells))
    owner = [raw.samples[j] for j in cells]
    variants = [raw.variants[i] for i in held if kept[i]]
    used = sorted({*np.flatnonzero(raw.depth.any(axis=1)).tolist(), *(v.region for v in variants)})
    panel = Panel(
        distinct_names([raw.cells[j] for j in cells], owner),
        tuple(replace(v, region=used.index(v.region)) for v in variants),
        tuple(raw.regions[k] for k in used),
        reads[:, 0],
        reads[:, 1],
        raw.depth[used][:, cells],
        tuple(names) if len(names) > 1 else (sample,),
        np.array([names.index(name) for name in owner]),
        np.zeros(len(cells), bool),
        unjudged=tuple(
            v.identity for i, v in enumerate(raw.variants) if not kept[i] and not is_rare[i]
        ),
    )
    rows: list[tuple[object, ...]] = [
        (
            v.name,
            raw.regions[v.region].name,
            kept[i],
            reasons[i],
            genotyped[i].round(4),
            mutated[i].round(4),
        )
        for i, v in enumerate(raw.variants)
    ]
    remark(
        f"{len(variants)} of {count} variants were kept; qc/variants.tsv says why not the others."
    )
    return ReadPanel(panel, raw.counted[cells], rows, ~passed)


def _refuse_copy_numbers(panel: Panel, path: Path) -> None:
    """Reads scatter at least as a Poisson count does, and a region's include its variants'."""
    measured = panel.depth.sum(axis=1) > 0
    depth = panel.depth[measured]
    if len(panel.cells) < FEWEST_CELLS or not depth.size:
        return
    if not 0 < (typical := np.median(depth)) <= TYPICAL_COPIES:
        return
    reads = (panel.ref + panel.alt)[[bool(measured[v.region]) for v in panel.variants]]
    if reads.size and np.median(reads) > 5 * typical:
        why = f"a variant in it has {np.median(reads):g} reads"
    elif np.median(depth.var(axis=1) / depth.mean(axis=1)) < 0.5:
        why = "it varies less between cells than read counts can"
    else:
        return
    raise InputError(
        f"{path} seems to hold copy numbers, not reads: a region's median value is {typical:g}, "
        f"and {why}. Give each region's raw read counts."
    )


def _from_tables(
    path: Path, regions: Path | None, sample: str, whitelist: Collection[str]
) -> ReadPanel:
    """These variants were chosen already, so only one that no read shows is left out."""
    panel = read_panel_csv(path, regions, sample)
    if regions is None:
        remark("The sample sheet names no regions file for this panel.")
    else:
        _refuse_copy_numbers(panel, regions)
    kept = [
        bool(alt.any()) or v.identity in whitelist
        for v, alt in zip(panel.variants, panel.alt, strict=True)
    ]
    rows: list[tuple[object, ...]] = [
        (v.name, panel.regions[v.region].name, keep, "" if keep else "no read shows it", None, None)
        for v, keep in zip(panel.variants, kept, strict=True)
    ]
    return ReadPanel(
        panel.select_variants(np.array(kept, bool)), np.ones(len(panel.cells), bool), rows
    )


def read_panel(
    path: Path,
    regions: Path | None,
    sample: str,
    settings: PanelTreeSettings,
    whitelist: Collection[str] = (),
    frequencies: Mapping[str, float] | None = None,
) -> ReadPanel:
    if path.is_dir():
        raise InputError(
            f"{path} is a folder, but a panel is an .h5, a .loom or a _variants.csv file."
        )
    if h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            if "assays/dna_variants" not in file and "row_attrs" not in file:
                raise InputError(
                    f"{path} is neither Tapestri's .h5, with assays/dna_variants, nor a .loom."
                )
            raw = read_loom(file, path) if "row_attrs" in file else read_h5(file, path)
            found = _choose(raw, sample, whitelist, settings)
        if regions:
            remark(f"{regions.name} was not used, since {path.name} has its own depths.")
    else:
        found = _from_tables(path, regions, sample, whitelist)
    known = frequencies or {}
    variants = tuple(
        replace(v, frequency=known.get(v.identity, v.frequency)) for v in found.panel.variants
    )
    if whitelist:
        listed = sum(variant.identity in whitelist for variant in variants)
        remark(f"{listed} of the whitelist's {len(whitelist)} variants are in this sample.")
    return replace(found, panel=replace(found.panel, variants=variants).in_genome_order())
