"""Which tumours of a bulk cohort are used, and the copy number that each started from."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Bools
from karyotree.model.errors import InputError
from karyotree.model.genome import Genome
from karyotree.model.names import chromosome_key
from karyotree.model.notes import fact, remark, warn
from karyotree.model.segments import Label, Segments

# Doubled genomes go on to lose copies: they lie near a ploidy of 3.3, and twice doubled near 5.5.
DOUBLED_PLOIDY = 2.7
TWICE_DOUBLED_PLOIDY = 4.8


class Tumour(NamedTuple):
    tumour: str
    group: str
    ploidy: float
    baseline: int
    doubling: str
    kept: bool
    reason: str


def autosomes(segments: Segments, genome: Genome) -> Bools:
    """For each chromosome. Some tools number X and Y, which the genome then does not know."""
    keys = map(chromosome_key, segments.chromosomes)
    return np.array(
        [key in genome.lengths and key not in ("X", "Y", "M") and "_" not in key for key in keys]
    )


def fits(segments: Segments, genome: Genome) -> str:
    """Empty if the segments can lie on this genome, and else why not."""
    if not autosomes(segments, genome).any():
        return f"{genome.name} has no autosome called {segments.chromosomes[0]}"
    for at, name in enumerate(segments.chromosomes):
        last = segments.end[segments.chromosome == at].max(initial=0)
        # Segments made of fixed bins may overhang a little.
        if last > 1_000_000 + (length := genome.lengths.get(chromosome_key(name), last)):
            return (
                f"a segment ends at {name}:{last:,}, but {genome.name} has {length:,} bases there"
            )
    return ""


def tumours(
    segments: Segments, labels: Mapping[str, Label] | None, genome: Genome, min_tumours: int
) -> list[Tumour]:
    """A doubling shows as two or more copies of one allele over half the genome, or as ploidy."""
    width = (segments.end - segments.start) * autosomes(segments, genome)[segments.chromosome]
    count = len(segments.tumours)
    covered = np.bincount(segments.tumour, width, count)
    ploidy = np.bincount(segments.tumour, width * segments.copies, count) / np.maximum(covered, 1)
    doubled = ploidy > DOUBLED_PLOIDY
    if segments.major is not None:
        doubled = np.bincount(segments.tumour, width * (segments.major >= 1.5), count) > covered / 2
    inferred = doubled * (1 + (ploidy > TWICE_DOUBLED_PLOIDY))
    given = [Label("all") if labels is None else labels.get(n, Label("")) for n in segments.tumours]
    sizes = Counter(label.group for label, bases in zip(given, covered, strict=True) if bases)
    if unlabelled := sizes.pop("", 0):
        example = next(
            n for n, label in zip(segments.tumours, given, strict=True) if not label.group
        )
        message = (
            f'{unlabelled} of {count} tumours have no group in the labels, such as "{example}"'
        )
        if not sizes:
            raise InputError(f"{message}. Spell their names as the segments do.")
        warn(f"{message}. They were left out.")
    if small := [f"{group} ({n})" for group, n in sorted(sizes.items()) if n < min_tumours]:
        message = (
            f"too small to estimate rates, with fewer than {min_tumours} tumours: "
            f"{', '.join(small)}. Merge groups in the labels, or lower rates.min_tumours."
        )
        if len(small) == len(sizes):
            raise InputError(f"every group is {message}")
        warn(f"These groups are {message}")
    rows = []
    for i, (name, label) in enumerate(zip(segments.tumours, given, strict=True)):
        faults = {
            "no segment on an autosome": not covered[i],
            "no group in the labels": not label.group,
            f"its group has fewer than {min_tumours} tumours": sizes[label.group] < min_tumours,
        }
        reason = next((text for text, holds in faults.items() if holds), "")
        doublings = int(inferred[i]) if label.doublings is None else label.doublings
        source = "inferred" if label.doublings is None else "given"
        rows.append(
            Tumour(
                name,
                label.group,
                round(ploidy[i], 3),
                2 + 2 * doublings,
                source,
                not reason,
                reason,
            )
        )
    used = [row for row in rows if row.kept]
    remark(
        f"Rates rest on the autosomes of {len(used)} tumours, of which "
        f"{sum(row.baseline > 2 for row in used)} have a doubled genome."
    )
    fact("rates_tumours", len(used))
    return rows
