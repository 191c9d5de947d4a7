"""Putting GC content, mappability, a blacklist and the genome on a sample's bins."""

import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from karyotree.formats.bins.coordinates import PLACE, Places, make_bins
from karyotree.formats.reference.contigs import NUMBERED
from karyotree.formats.reference.fasta import gc_from_fasta
from karyotree.formats.reference.genomes import on_genome, read_genome
from karyotree.formats.reference.tracks import TRACKS, as_fraction
from karyotree.formats.reference.wig import read_wig
from karyotree.formats.text.columns import Columns, all_rows
from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.table import find_columns, find_table, unrecognised
from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.names import chromosome_key

_BEDTOOLS_NUC = {
    "chrom": ("1_usercol",),
    "start": ("2_usercol",),
    "end": ("3_usercol",),
    "gc": ("5_pct_gc",),
}
_COLUMNS = {
    name: (*others, *_BEDTOOLS_NUC.get(name, ())) for name, others in (PLACE | TRACKS).items()
}
_MOST_BLACKLISTED = 0.25


@dataclass(frozen=True)
class Annotations:
    """What the sample sheet gives besides the data."""

    genome: str | None = None
    gc: Path | None = None
    mappability: Path | None = None
    blacklist: Path | None = None


def is_bed_row(fields: list[str]) -> bool:
    return (
        len(fields) >= 3
        and all(field[:1].isdigit() for field in fields[1:3])
        and "_" not in fields[1]
    )


def read_intervals(path: Path, fourth: str = "") -> Columns:
    """A table with named places, or a BED file whose fourth column is called `fourth`."""
    table = find_table(
        path, lambda row: {"chrom", "start"} <= find_columns(row, _COLUMNS).keys(), is_bed_row
    )
    if table is None:
        raise unrecognised(path, "a table with chromosome, start and end is needed")
    if table.header_line:
        return all_rows(table, find_columns(table.header, _COLUMNS))
    names = ["chrom", "start", "end", *filter(None, [fourth])][: len(table.header)]
    positions = {name: i for i, name in enumerate(names)}
    if fourth and len(table.header) > 4 and re.fullmatch(r"k[0-9]+", table.first_row[3]):
        positions[fourth] = 4  # Umap's BED names its k-mer, and has the value as the score
    return all_rows(table, positions)


def places_of(rows: Columns) -> Places:
    end = rows.integers("end") if "end" in rows else None
    return Places(rows.table.path, rows.text("chrom"), rows.integers("start"), end, rows.lines)


def _sum_over(start: Ints, end: Ints, density: Floats, bins: Bins, part: slice) -> Floats:
    """The integral, over each of these bins, of a density on sorted, disjoint intervals."""
    area = np.cumsum(density * (end - start))
    positions = np.stack([start, end], axis=1).ravel()
    running = np.stack([np.append(0, area[:-1]), area], axis=1).ravel()
    return np.interp(bins.end[part], positions, running) - np.interp(
        bins.start[part], positions, running
    )


def _averaged(track: Bins, values: Floats, bins: Bins, path: Path, gaps_are_zero: bool) -> Floats:
    step = np.median(track.width)
    # Runs of one value, as Umap writes them, are exact however long they are.
    is_binned = not gaps_are_zero or np.mean(track.width == step) > 0.5
    if is_binned and step > 1.05 * np.median(bins.width):
        raise InputError(
            f"{path}: found steps of {step:,.0f} bases, but the bins are only "
            f"{np.median(bins.width):,.0f} wide. Give a track at least as fine as the bins."
        )
    sources = dict(zip(track.keys, track.slices(), strict=True))
    mean = np.full(len(bins), np.nan)
    for key, part in zip(bins.keys, bins.slices(), strict=True):
        if (source := sources.get(key)) is not None:
            start, end, here = track.start[source], track.end[source], values[source]
            known = _sum_over(start, end, np.isfinite(here) * 1.0, bins, part)
            if gaps_are_zero:
                known = bins.width[part] - _sum_over(start, end, np.isnan(here) * 1.0, bins, part)
            total = _sum_over(start, end, np.nan_to_num(here), bins, part)
            mean[part] = np.where(
                2 * known > bins.width[part], total / np.maximum(known, 1), np.nan
            )
    return mean.round(6)


def read_tracks(path: Path, name: str, bins: Bins) -> dict[str, Floats]:
    """The track `name` on these bins, and the other one too if the file has both."""
    base: int | None
    head = [line.lstrip() for _, line in islice(numbered_lines(path, 1 << 16), 5)]
    if name == "gc" and head and head[0].startswith(">"):
        tracks = {"gc": gc_from_fasta(path, bins).round(6)}
    else:
        if any(line.startswith(("fixedStep", "variableStep")) for line in head):
            places, values = read_wig(path)
            raw, base = {name: values}, 0
        else:
            rows = read_intervals(path, fourth=name)
            if name not in rows:
                raise InputError(
                    f"{path}, line {rows.table.header_line or 1}: no column holds {name}."
                )
            places, raw, base = (
                places_of(rows),
                {n: rows.numbers(n) for n in TRACKS if n in rows},
                0 if name == "mappability" and not rows.table.header_line else None,
            )
        track, order = make_bins(places, base)
        # A mappability track leaves out its zeros. A table with GC too leaves out whole bins.
        tracks = {
            n: _averaged(track, as_fraction(v[order], n, path), bins, path, "gc" not in raw)
            for n, v in raw.items()
        }
    if (known := np.isfinite(tracks[name])).mean() < 0.5:
        raise InputError(
            f"{path} gives {name} for only {known.sum():,} of the {len(bins):,} bins. "
            "Is it for the same genome?"
        )
    if name == "gc" and not 0.1 < (typical := np.nanmedian(tracks[name])) < 0.8:
        raise InputError(
            f"{path}: found a median of {typical:.2f}, but that is no GC content. Is it "
            "mappability?"
        )
    return tracks


def _blacklisted(path: Path, bins: Bins) -> Floats:
    """The share of each bin that the regions cover. They may overlap each other."""
    places = places_of(read_intervals(path))
    if places.end is None:
        raise InputError(f"{path}: a blacklist needs a column of ends.")
    own = [chromosome_key(name) for name in places.chrom]
    meant = {} if "23" in bins.keys else NUMBERED
    keys, share = np.array([meant.get(key, key) for key in own]), np.zeros(len(bins))
    for name, part in zip(bins.chromosomes, bins.slices(), strict=True):
        rows = np.flatnonzero(keys == chromosome_key(name))
        if len(rows):
            rows = rows[np.argsort(places.start[rows])]
            end = np.maximum.accumulate(np.maximum(places.end, places.start)[rows])
            start = np.maximum(places.start[rows], np.append(0, end[:-1]))
            share[part] = _sum_over(start, end, np.ones(len(rows)), bins, part) / bins.width[part]
    return share


def annotate(bins: Bins, given: Annotations, data: Path) -> Bins:
    """Tracks from the sample sheet take the place of any that the `data` file has."""
    if given.genome:
        bins = on_genome(bins, read_genome(given.genome), data)
    for name, path in (("gc", given.gc), ("mappability", given.mappability)):
        if path is not None:
            tracks = read_tracks(path, name, bins)
            gc = tracks.get("gc", bins.gc) if name == "gc" else bins.gc
            bins = replace(bins, gc=gc, mappability=tracks.get("mappability", bins.mappability))
    if given.blacklist is not None:
        bins = replace(bins, blacklisted=_blacklisted(given.blacklist, bins) > _MOST_BLACKLISTED)
    return bins
