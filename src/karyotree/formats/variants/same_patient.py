"""Whether the samples of a patient are of one person, and were read at the same sites."""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path

import numpy as np

from karyotree.formats.variants.snps import zygosity
from karyotree.model.arrays import Ints
from karyotree.model.mutations import Mutations
from karyotree.model.notes import warn

Places = dict[str, Ints]
# Of one person's heterozygous SNPs, an unrelated person is homozygous at over half and a sibling
# at about a third. A tumour's LOH does the same, but not in both directions.
_MOST_DISCORDANT = 0.25
_LEAST_SHARED = 0.55  # of the shorter list, where the files state only heterozygous sites
_FEWEST_SITES = 100


def _common(first: Places, second: Places) -> int:
    return sum(int(np.isin(first[c], second[c]).sum()) for c in first.keys() & second.keys())


def _difference(first: tuple[Places, Places], second: tuple[Places, Places]) -> str:
    """From each file's heterozygous and homozygous sites. Empty if they may be one person's."""
    shared = _common(first[0], second[0])
    changed = min(_common(first[0], second[1]), _common(second[0], first[1]))
    if first[1] and second[1] and shared + changed >= _FEWEST_SITES and changed:
        share = changed / (shared + changed)
        found = f"each is homozygous at {share:.0%} or more of the other's heterozygous SNPs"
        return found if share > _MOST_DISCORDANT else ""
    chromosomes = first[0].keys() & second[0].keys()
    fewer = min(sum(len(each[0][c]) for c in chromosomes) for each in (first, second))
    if fewer >= _FEWEST_SITES and shared < _LEAST_SHARED * fewer:
        return f"they share only {shared / fewer:.0%} of their heterozygous SNPs"
    return ""


def compare_snps(files: Mapping[str, Path]) -> None:
    """`files` has each sample's `snps`."""
    distinct = {path.resolve(): name for name, path in reversed(list(files.items()))}
    if len(distinct) < 2:
        return
    called = {name: zygosity(path) for path, name in distinct.items()}
    for one, other in combinations(sorted(called), 2):
        if found := _difference(called[one], called[other]):
            warn(
                f"{one} and {other} seem to be of different people: in their snps, {found}. Their "
                "joint tree then means nothing. Check the sheet's columns patient and snps."
            )


def compare_sites(mutations: Mapping[str, Mutations]) -> None:
    sites = {name: set(each.rows()) for name, each in mutations.items()}
    everywhere = set().union(*sites.values())
    for name, own in sites.items():
        if lacking := len(everywhere) - len(own):
            warn(
                f"{name} has no row for {lacking:,} of the patient's {len(everywhere):,} variants, "
                "so its cells cannot say where those arose. Count every sample's reads at the "
                "variants of all."
            )
